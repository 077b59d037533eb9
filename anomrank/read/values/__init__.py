"""One column as ids, numbers, times or durations."""
