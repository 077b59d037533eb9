"""The scope of a `Stream`, which is saved with it, and how many records it has left out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from anomrank.base.checkpoint import typed
from anomrank.base.edges import ReadOptions
from anomrank.read.scope import InScope, Scope


class FeedScope:
    def __init__(self, calendar: bool, options: ReadOptions) -> None:
        self.apply = Scope.of(options, calendar).apply
        self.out_of_range = 0
        self.ignored = 0
        self._options = options

    def count(self, kept: InScope) -> None:
        self.out_of_range += kept.out_of_range
        self.ignored += kept.ignored

    def state(self) -> dict[str, Any]:
        options = self._options
        counts = {"out_of_range": self.out_of_range, "ignored": self.ignored}
        return {"since": options.since, "until": options.until, "ignore": options.ignore or ()} | counts

    @classmethod
    def restore(cls, calendar: bool, time_options: ReadOptions, state: Mapping[str, Any]) -> FeedScope:
        """The state is not trusted: a ValueError, KeyError or TypeError says that it does not fit together."""
        since, until = (typed(state, name, str, int, float, None) for name in ("since", "until"))
        scope = cls(calendar, replace(time_options, since=since, until=until, ignore=typed(state, "ignore", list)))
        scope.out_of_range = typed(state, "out_of_range", int)
        scope.ignored = typed(state, "ignored", int)
        return scope
