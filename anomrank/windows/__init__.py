"""Stage 2: which window a record is in, when that closes, and its sums."""

from anomrank.base.old_names import forwarder

__getattr__ = forwarder(__name__)
