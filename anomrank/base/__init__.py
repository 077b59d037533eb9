"""What every stage shares: ids, edge batches, safe text, atomic files and checkpoints."""
