"""A folder into which a collector drops a new file every few minutes."""
