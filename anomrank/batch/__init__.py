"""Runs a whole log: as one graph, in groups, or on Dask."""
