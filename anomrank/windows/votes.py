"""A record dated far from the rest may be a stray or the first of many. The records after it vote on which."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

QUORUM = 100  # the lead in votes that makes any leap believed
LONGEST_VOTE = 1000  # records

_LEAST_QUORUM = 2
_WINDOWS_PER_VOTE = 4  # a longer leap needs a larger lead, since believing it wrongly costs more
_WINDOWS_PER_SLACK = 10  # and the longer it is, the further short of it a record may fall and still agree


class Vote:
    """On a leap from the window `top` to `window`. `voters` are the windows of the records that follow, in order."""

    def __init__(self, window: int, top: int, near: int, voters: NDArray[np.int64]) -> None:
        distance = abs(window - top)
        agree = voters >= window - near - distance // _WINDOWS_PER_SLACK
        if window > top:
            self._quorum = min(_LEAST_QUORUM + distance // _WINDOWS_PER_VOTE, QUORUM)
        else:
            agree &= voters < top - distance // 2
            self._quorum = QUORUM
        self._leads = np.cumsum(np.where(agree, 1, -1))  # votes for less votes against, after each voter

    @property
    def last_lead(self) -> int:
        return int(self._leads[-1]) if len(self._leads) else 0

    def outcome(self, support: int | None) -> bool | None:
        """Whether the leap is believed; None while the votes are too few to tell.

        A stream that has only just started is easier to overrule: `support` is then its number of records.
        """
        quorum = self._quorum if support is None else min(self._quorum, _LEAST_QUORUM + 2 * support)
        settled = (self._leads < 0) | (self._leads >= quorum)
        if settled.any():
            return bool(self._leads[settled.argmax()] > 0)
        return False if len(self._leads) == LONGEST_VOTE else None
