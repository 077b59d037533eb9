"""What is learnt from the past is frozen for an epoch, so that NumPy can judge all of the epoch's windows at once.

Lengths are in windows with records, given how many of those came before.
"""

MEMORY = 4096  # windows with records: quantiles look this far back
_LONGEST = 256


def short_epoch_length(past: int) -> int:
    """For the paper's method, whose scores drift as the graph grows: it lags by under 2% of the stream's age."""
    return max(1, min(_LONGEST, past // 64))


def long_epoch_length(past: int) -> int:
    """For the robust method, whose levels move slowly: it lags by an eighth of the stream's age at most."""
    return max(4, min(_LONGEST, past // 8))
