"""How many records have been taken from each file, in a form that a checkpoint can keep and that stops growing."""

from __future__ import annotations

import math
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any

import numpy as np

from anomrank.base.checkpoint import Arrays, typed

FILES_KEPT = 20_000
EDGE_ROLES = ("src", "dst", "time", "weight")

_COLUMNS = {
    "first": np.float64,
    "date": np.float64,
    "size": np.int64,
    "digest": np.int64,
    "records": np.int64,
    "stamp": np.int64,
}


@dataclass
class Entry:
    """A file's content, under whatever name, compressed or not."""

    first: float  # the time of its first record, by which it is looked up
    date: float
    size: int  # of the opening by which it is known
    digest: int  # of that opening
    records: int = 0  # taken so far
    stamp: int = 0  # of the version that was last read to its end


class Ledger:
    """A file has been read if it has an entry. It is past reading if it is dated before `horizon`."""

    def __init__(self) -> None:
        self.horizon: float | None = None
        self.changed_since = 0.0  # every file that last changed before this time has been dealt with
        self.day_first: bool | None = None  # what earlier files have shown, for one that cannot show it itself
        self.roles: dict[str, int] = {}  # likewise
        self.has_connections = False  # a conn.log of Zeek's has come
        self._by_first: dict[float, list[Entry]] = {}

    @property
    def entries(self) -> list[Entry]:
        return [entry for entries in self._by_first.values() for entry in entries]

    def find(self, first: float, opening: bytes) -> Entry | None:
        """A short file may have grown since it got its entry."""
        candidates = self._by_first.get(first, [])
        return next((entry for entry in candidates if entry.digest == _digest(opening[: entry.size])), None)

    def may_have(self, first: float) -> bool:
        return first in self._by_first

    def add(self, first: float, date: float, opening: bytes) -> Entry:
        entry = Entry(first, date, len(opening), _digest(opening))
        self._keep([entry])
        return entry

    def is_past(self, date: float) -> bool:
        return self.horizon is not None and date < self.horizon

    def forget_oldest(self) -> bool:
        """Keep about `FILES_KEPT` entries. Gives whether any went."""
        entries = self.entries
        if len(entries) <= FILES_KEPT:
            return False
        self.horizon = sorted(entry.date for entry in entries)[-FILES_KEPT]
        self._by_first = {}
        self._keep([entry for entry in entries if not self.is_past(entry.date)])
        return True

    def state(self) -> tuple[dict[str, Any], Arrays]:
        header = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        entries = self.entries
        return header, {name: np.array([getattr(e, name) for e in entries], kind) for name, kind in _COLUMNS.items()}

    @classmethod
    def restore(cls, header: dict[str, Any], arrays: Arrays) -> Ledger:
        ledger = cls()
        ledger.horizon = typed(header, "horizon", float, None)
        ledger.changed_since = typed(header, "changed_since", float)
        ledger.day_first = typed(header, "day_first", bool, None)
        ledger.has_connections = typed(header, "has_connections", bool)
        roles = typed(header, "roles", dict)
        ledger.roles = {role: typed(roles, role, int) for role in EDGE_ROLES if role in roles}
        entries = [Entry(*row) for row in zip(*(arrays[name].tolist() for name in _COLUMNS), strict=True)]
        if not (
            all(arrays[name].dtype == kind for name, kind in _COLUMNS.items())
            and all(entry.size > 0 and entry.records >= 0 and math.isfinite(entry.date) for entry in entries)
            and math.isfinite(ledger.changed_since + (ledger.horizon or 0))
        ):
            raise ValueError("the list of files that were read is malformed")
        ledger._keep(entries)
        return ledger

    def _keep(self, entries: list[Entry]) -> None:
        for entry in entries:
            self._by_first.setdefault(entry.first, []).append(entry)


def _digest(opening: bytes) -> int:
    return int.from_bytes(blake2b(opening, digest_size=8).digest(), "little", signed=True)
