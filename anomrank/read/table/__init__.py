"""Which column is what, and cells to edges."""
