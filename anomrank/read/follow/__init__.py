"""A growing file, folder or pipe."""
