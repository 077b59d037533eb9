"""What is learnt from the past is frozen for an epoch, so that NumPy can judge all of the epoch's windows at once."""

MEMORY = 4096  # windows with records: quantiles look this far back, and baselines fade with this time constant


def epoch_length(past: int) -> int:
    """In windows with records, given how many came before. What is learnt lags by under 2% of the stream's age."""
    return max(1, min(256, past // 64))
