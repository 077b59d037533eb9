"""`detect` on Dask. Workers read and sum; one stream is then scored here, and groups on the workers.

Every task is a pure function of its input, so Dask can run it again when a worker dies.
"""

from anomrank.batch.cluster.plan import detect_on_dask

__all__ = ["detect_on_dask"]
