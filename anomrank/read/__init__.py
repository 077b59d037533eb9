"""Stage 1: any source to batches of edges."""
