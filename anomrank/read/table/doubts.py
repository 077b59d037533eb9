"""Whether guessed columns make sense as edges. Each check gives its doubt as the end of a sentence, or None.

A check that concludes something from what rows have in common waits for `ENOUGH_ROWS`, since a watcher may have to
judge a file by its first record.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import combinations

from anomrank.read.table.guesses import free_columns, node_columns, why_server
from anomrank.read.table.names import is_attribute, key, side_of
from anomrank.read.table.not_nodes import holds_amounts, holds_record_ids, look_like_request_ids
from anomrank.read.table.prose import HOLDS_ADDRESS, holds_names, why_messages
from anomrank.read.table.sample import NUMERIC, Sample, kind_of
from anomrank.read.values.columns import shown

_HOLDS_TIME_OF_DAY = re.compile(r"(?<![\d:])\d\d?:\d\d:\d\d")
_WEB_CLIENT = "remoteaddr"  # as web servers call it
_CALENDAR_PARTS = {"minute", "hour", "day", "week", "month", "year"}

_SOME = 0.2  # of the cells of a column, or of its values
_MOST = 0.5
_NEARLY_ALL = 0.9
_FEW_ROWS = 5
_COLUMNS_COMPARED = 40
_EDGE_LIST_WIDTH = 5  # ends, time, weight and label
_SAME_SIZE = 10  # numbers of one family differ by no more than this factor


class Check:
    """A table with the roles that were given or guessed for it."""

    def __init__(self, names: Sequence[str], sample: Sample, roles: dict[str, int]) -> None:
        self.names = names
        self.sample = sample
        self.roles = roles

    def called(self, *columns: int) -> str:
        listed = " and ".join(
            shown(self.names[column], 30) if self.names[column] else str(column) for column in columns
        )
        return f"column{'s' * (len(columns) > 1)} {listed}"

    def _example(self, column: int) -> str:
        return shown(self.sample.filled(column)[0])

    def time(self, *, named: bool) -> str | None:
        """Ticks are suspect wherever the table also has something like a real time."""
        sample = self.sample
        time = self.roles["time"]
        is_ticks = sample.kind(time) in NUMERIC and not sample.is_epoch(time)
        if named and (not is_ticks or (sample.is_sorted(time) and key(self.names[time]) not in _CALENDAR_PARTS)):
            return None
        others = free_columns(self.names, self.roles)[:_COLUMNS_COMPARED]
        if not is_ticks:
            varied = [column for column in others if sample.is_calendar(column) and len(sample.values(column)) > 1]
            if varied and self.sample.is_constant(time):
                return f"{self.called(time)} would be the time, but it never changes and {self.called(varied[0])} does"
            return None
        for column in others:
            holds_times = not named and sample.share(column, _HOLDS_TIME_OF_DAY.search) > _MOST
            if holds_times or sample.kind(column) == "date":
                return f"{self.called(time)} would be the time, but {self.called(column)} looks more like one"
            if not named and sample.counts_rows(time) and sample.kind(column) == "fraction" and sample.rises(column):
                return f"{self.called(time)} would be the time, but it only counts the rows"
        if not named and len(self.names) > _EDGE_LIST_WIDTH and not any(self.names) and not sample.is_sorted(time):
            return f"{self.called(time)} would be the time, but its numbers are in no order"
        return None

    def named_ends(self) -> str | None:
        """For ends whose names belong together, and so are trusted unless they cannot be nodes at all."""
        for column in (self.roles["src"], self.roles["dst"]):
            if self.sample.kind(column) in ("date", "time of day"):
                return f"{self.called(column)} would be a node, but it holds times"
        return None

    def hinted_ends(self) -> str | None:
        """For ends whose names only suggest that they belong together."""
        return self.named_ends() or self._loops() or self._constant_beside_a_rival() or self._other_pair()

    def guessed_ends(self, guessed: Sequence[str]) -> str | None:
        if self.sample.kind(self.roles["src"]) == "address" and self.sample.are_requests(self.roles["dst"]):
            return None
        doubts = (self._no_node(self.roles[role]) for role in ("src", "dst") if role in guessed)
        return (
            next(filter(None, doubts), None)
            or self._sentences()
            or self._loops()
            or self._addresses_left()
            or self._backwards()
            or self._constant()
            or self._unlike(guessed)
            or self._third_column()
            or self._other_pair()
            or self.described_end(guessed)
        )

    def described_end(self, guessed: Sequence[str]) -> str | None:
        """An end that only describes the record. Two columns of one family are never doubted so."""
        src, dst = self._ends
        if self.sample.kind(src) == self.sample.kind(dst) == "whole" or self.sample.overlap(src, dst):
            return None
        for role, column, other in (("src", src, dst), ("dst", dst, src)):
            if role in guessed and (why := self._why_described(column, other)):
                return f"{self.called(column)} would be a node, but {why}"
        return None

    def _why_described(self, column: int, other: int) -> str | None:
        sample = self.sample
        is_edge_list = max(self._ends) == 1  # where a large graph of two kinds of node is as likely as a log
        is_beside_addresses = sample.kind(other) == "address"
        if holds_record_ids(sample, column):
            is_suspect = is_beside_addresses or not is_edge_list or look_like_request_ids(sample, column)
            if (is_suspect or self._spare("text")) and not self._are_named_alike(column, other):
                return "nearly every row has its own value there, as with the ids of requests"
        if is_beside_addresses and holds_amounts(sample, column, if_repeated=not is_edge_list):
            return f"beside addresses, numbers like {self._example(column)} are more likely sizes, ports or statuses"
        return None

    def _are_named_alike(self, one: int, other: int) -> bool:
        """Whether two columns have tokens of one length, as when both are hashed."""
        return self.sample.kind(other) == "text" and {*map(len, self.sample.values(one))} == {
            *map(len, self.sample.values(other))
        }

    @property
    def _ends(self) -> tuple[int, int]:
        return self.roles["src"], self.roles["dst"]

    @property
    def _are_addresses(self) -> bool:
        return all(self.sample.kind(column) == "address" for column in self._ends)

    def _spare(self, *kinds: str) -> list[int]:
        """The unused columns of these kinds that could be other nodes."""
        sample = self.sample
        columns = node_columns(self.names, sample, self.roles)[:_COLUMNS_COMPARED]
        columns = [column for column in columns if sample.kind(column) in kinds and could_be_nodes(sample, column)]
        return [column for column in columns if not self._repeats_an_end(column)]

    def _no_node(self, column: int) -> str | None:
        if not holds_names(self.sample, column):
            return f"{self.called(column)} would be a node, but it holds text like {self._example(column)}"
        if is_attribute(self.names[column]):
            return f"{self.called(column)} would be a node, but it is not named like one"
        is_counter = len(self.sample.filled(column)) >= _FEW_ROWS and self.sample.counts_rows(column)
        if is_counter and (self._spare("whole", "text") or not self._are_alike(*self._ends)):
            return f"{self.called(column)} would be a node, but it only counts the rows"
        return None

    def _sentences(self) -> str | None:
        sample = self.sample
        if not sample.words or any(self.names):
            return None
        if doubt := why_messages(sample, len(self.names), self.roles):
            return doubt
        between = range(min(self._ends), max(self._ends))
        if sample.ragged and (len(self.names) > _EDGE_LIST_WIDTH or len(between) > 1):
            return "the lines differ in length, as messages do and the rows of a table do not"
        if self._are_addresses and any(sample.share(end, _is_address) < _NEARLY_ALL for end in self._ends):
            return f"{self.called(*self._ends)} hold addresses in only some of the lines"
        return None

    def _loops(self) -> str | None:
        is_telling = len(self.sample.pairs(*self._ends)) >= _FEW_ROWS or len(self.names) > _EDGE_LIST_WIDTH
        if is_telling and self.sample.are_copies(*self._ends):
            return f"from {self.called(self._ends[0])} to {self.called(self._ends[1])} nearly every edge is a self-loop"
        return None

    def _addresses_left(self) -> str | None:
        sample = self.sample
        left = [
            column
            for column in free_columns(self.names, self.roles)[:_COLUMNS_COMPARED]
            if sample.kind(column) == "address" or sample.share(column, HOLDS_ADDRESS.search) >= _SOME
        ]
        if self._are_addresses:
            left = [column for column in left if not self._is_incidental(column)]
        elif len(left) == 1 and not sample.words and sample.overlap(*self._ends) >= _MOST:
            return None  # the ends are one set of nodes, and a lone address is only where one of them was
        if left:
            return f"{self.called(*self._ends)} would be the nodes, but {self.called(left[0])} has addresses too"
        return None

    def _is_incidental(self, column: int) -> bool:
        """Whether more addresses only repeat an end, or follow the ends and are as few as gateways are."""
        variety = len(self.sample.values(column))
        are_few = all(2 * variety <= len(self.sample.values(end)) for end in self._ends)
        return variety == 1 or self._repeats_an_end(column) or (are_few and column > max(self._ends))

    def _repeats_an_end(self, column: int) -> bool:
        return any(self.sample.are_copies(column, end) for end in self._ends)

    def _backwards(self) -> str | None:
        src, dst = self._ends
        source = f"{self.called(src)} would be the source"
        if why := why_server(self.names, self.sample, src, dst):
            return f"{source}, but {why}"
        if side_of(self.names[dst]) < 0 or key(self.names[dst]) == _WEB_CLIENT:
            return f"{source}, but {self.called(dst)} is named like one"
        return None

    def _constant(self) -> str | None:
        """One sender may be all there is, if nothing else in the table could be a node."""
        for column in filter(self.sample.is_constant, self._ends):
            are_numbers = all(self.sample.kind(end) == "whole" for end in self._ends) and not self._spare("whole")
            if self._spare("address", "text") or not (are_numbers or self._are_alike(*self._ends)):
                return f"{self.called(column)} would be a node, but it is {self._example(column)} throughout"
        return None

    def _constant_beside_a_rival(self) -> str | None:
        """A `source` that never changes may name the log itself, if another column has nodes."""
        shared = (self.sample.overlap(column, end) for column in self._spare("text") for end in self._ends)
        return self._constant() if self._spare("address") or any(shared) else None

    def _are_alike(self, one: int, other: int) -> bool:
        """Whether two columns seem to hold names of one family."""
        sample = self.sample
        if sample.kind(one) != sample.kind(other):
            return False
        if sample.kind(one) == "whole":
            small, large = sorted(max(map(abs, sample.numbers(column))) + 1 for column in (one, other))
            return large <= _SAME_SIZE * small
        return (
            sample.kind(one) == "address" or sample.shape(one) == sample.shape(other) or sample.overlap(one, other) > 0
        )

    def _unlike(self, guessed: Sequence[str]) -> str | None:
        """Ends of two families, such as users and pages, are believed only where there is little else to choose."""
        sample = self.sample
        if self._ends == (0, 1) and self.roles["time"] == 2 and sample.is_calendar(2):
            return None  # the usual order of an edge list, whatever follows
        if self._are_alike(*self._ends):
            is_wide = len(self.names) > _EDGE_LIST_WIDTH and not any(self.names)
            is_unproven = not self._are_addresses and not sample.overlap(*self._ends)
            if not (is_wide and is_unproven and self._spare("text", "whole")):
                return None
        elif "src" in guessed and "dst" in guessed:
            leads_edge_list = max(self._ends) == 1 and len(self.names) <= _EDGE_LIST_WIDTH
            kinds = {"text", *map(sample.kind, self._ends)}
            if leads_edge_list or not self._spare(*kinds):
                return None
        elif not any(self.names):
            return None
        return f"{self.called(*self._ends)} would be the nodes, but they have nothing in common"

    def _third_column(self) -> str | None:
        sample = self.sample
        for column in self._spare("text"):
            for end in self._ends:
                is_numbered_alike = "0" in sample.shape(column) and sample.shape(column) == sample.shape(end)
                if is_numbered_alike or sample.overlap(column, end) >= _SOME:
                    return f"{self.called(column)} could be a node as well as {self.called(*self._ends)}"
        return None

    def _other_pair(self) -> str | None:
        sample = self.sample
        nodes = len(sample.values(self._ends[0]) | sample.values(self._ends[1]))
        for pair in combinations(self._spare("address") if self._are_addresses else self._spare("address", "text"), 2):
            is_as_varied = len(sample.values(pair[0]) | sample.values(pair[1])) >= nodes
            is_linked = sample.overlap(*pair) >= _SOME or sample.kind(pair[0]) == "address" or self._are_twins(*pair)
            if is_as_varied and is_linked and self._are_alike(*pair) and not sample.are_copies(*pair):
                return f"the nodes could be {self.called(*self._ends)} or {self.called(*pair)}"
        return None

    def _are_twins(self, one: int, other: int) -> bool:
        """Whether two columns have one name, but for the number that pandas adds to the second."""
        return bool(self.names[one]) and re.sub(r"[._]\d$", "", self.names[other]) == self.names[one]


def could_be_nodes(sample: Sample, column: int) -> bool:
    is_flag = sample.kind(column) == "whole" and sample.is_flag(column)
    return len(sample.values(column)) > 1 and not is_flag and holds_names(sample, column)


def _is_address(cell: str) -> bool:
    return kind_of(cell) == "address"
