"""Sources in, edge batches out; and the files that anomrank writes."""
