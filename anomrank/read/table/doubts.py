"""Whether guessed columns make sense as edges. Each check gives its doubt as the end of a sentence, or None.

A check that concludes something from what rows have in common waits for `ENOUGH_ROWS`, since a watcher may have to
judge a file by its first record.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import combinations

from anomrank.read.table.guesses import ENOUGH_ROWS, free_columns, node_columns
from anomrank.read.table.names import key
from anomrank.read.table.sample import IPV4, NUMERIC, Sample, kind_of
from anomrank.read.values.columns import shown

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_LOG_WORDS = (
    "mon tue wed thu fri sat sun trace debug info notice warn warning error err fatal critical severe alert log"
    " get post put head delete connect tcp udp icmp ip ip6 arp http https accept allow permit pass deny drop block"
    " reject true false utc gmt am pm null none"
)
_NO_NODES = frozenset(f"{_MONTHS} {_LOG_WORDS}".split())
_PROSE_WORDS = "a an the to from for by via of on in with is was has not user failed failure login"
_SENTENCE_PIECE = re.compile(r"^[\[(<{'\"]|[\])>}'\",:;]$|=|^\W+$|^[-+]\d{4}$")
_SENTENCE = re.compile(r"(\S+ +){4}|\d\d:\d\d:\d\d|^[\[{]|\w=")
_HOLDS_ADDRESS = re.compile(rf"(?<![\d./]){IPV4}(?![\d.]*\d\.\d)")
_HOLDS_TIME_OF_DAY = re.compile(r"(?<![\d:])\d\d?:\d\d:\d\d")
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
        sample, time = self.sample, self.roles["time"]
        is_ticks = sample.kind(time) in NUMERIC and not sample.is_epoch(time)
        if named and (not is_ticks or (sample.is_sorted(time) and key(self.names[time]) not in _CALENDAR_PARTS)):
            return None
        others = free_columns(self.names, self.roles)[:_COLUMNS_COMPARED]
        if not is_ticks:
            varied = [column for column in others if sample.is_calendar(column) and len(sample.values(column)) > 1]
            if varied and self._is_constant(time):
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
        return self.named_ends() or self._loops() or self._constant() or self._other_pair()

    def guessed_ends(self, guessed: Sequence[str]) -> str | None:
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
        )

    @property
    def _ends(self) -> tuple[int, int]:
        return self.roles["src"], self.roles["dst"]

    @property
    def _are_addresses(self) -> bool:
        return all(self.sample.kind(column) == "address" for column in self._ends)

    def _spare(self, *kinds: str) -> list[int]:
        """The unused columns of these kinds that could be nodes."""
        sample = self.sample
        columns = node_columns(self.names, sample, self.roles)[:_COLUMNS_COMPARED]
        return [column for column in columns if sample.kind(column) in kinds and could_be_nodes(sample, column)]

    def _is_constant(self, column: int) -> bool:
        return len(self.sample.filled(column)) >= ENOUGH_ROWS and len(self.sample.values(column)) == 1

    def _no_node(self, column: int) -> str | None:
        if not _holds_names(self.sample, column):
            return f"{self.called(column)} would be a node, but it holds text like {self._example(column)}"
        is_counter = len(self.sample.filled(column)) >= _FEW_ROWS and self.sample.counts_rows(column)
        if is_counter and (self._spare("whole", "text") or not self._are_alike(*self._ends)):
            return f"{self.called(column)} would be a node, but it only counts the rows"
        return None

    def _sentences(self) -> str | None:
        """In a message a cell's place means nothing, and an address may come before or after its peer."""
        sample = self.sample
        if not sample.words or any(self.names):
            return None
        if any(sample.share(column, _is_month) > _MOST for column in range(len(self.names))[:_FEW_ROWS]):
            return "the date is spread over several cells"
        words = [next(iter(sample.cells(column)), "").lower() for column in free_columns(self.names, self.roles)]
        says_direction = sample.values(self._ends[1] - 1) <= {"to", "->", ">"}
        if sum(word in _PROSE_WORDS.split() for word in words) >= 2 and not says_direction:
            return "the lines read like sentences"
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
        for column in free_columns(self.names, self.roles)[:_COLUMNS_COMPARED]:
            if sample.kind(column) != "address" and sample.share(column, _HOLDS_ADDRESS.search) < _SOME:
                continue
            adds_nothing = len(sample.values(column)) == 1 or any(sample.are_copies(column, end) for end in self._ends)
            if not (self._are_addresses and adds_nothing):
                return f"{self.called(*self._ends)} would be the nodes, but {self.called(column)} has addresses too"
        return None

    def _backwards(self) -> str | None:
        if max(self._ends) + 1 < len(self.names) and self.sample.serves(*self._ends):
            return f"{self.called(self._ends[0])} would be the source, but its ports are a server's"
        return None

    def _constant(self) -> str | None:
        """One sender may be all there is, if nothing else in the table could be a node."""
        for column in filter(self._is_constant, self._ends):
            are_numbers = all(self.sample.kind(end) == "whole" for end in self._ends) and not self._spare("whole")
            if self._spare("address", "text") or not (are_numbers or self._are_alike(*self._ends)):
                return f"{self.called(column)} would be a node, but it is {self._example(column)} throughout"
        return None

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
                if (is_numbered_alike or sample.overlap(column, end) >= _SOME) and not sample.are_copies(column, end):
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
    return len(sample.values(column)) > 1 and not is_flag and _holds_names(sample, column)


def _holds_names(sample: Sample, column: int) -> bool:
    """Whether a column is free of sentences, of pieces of them, and of the words that every log has."""
    if sample.kind(column) != "text":
        return True
    prose = _SENTENCE_PIECE if sample.words else _SENTENCE
    return sample.share(column, lambda cell: cell.lower() in _NO_NODES or prose.search(cell)) < _MOST


def _is_month(cell: str) -> bool:
    return cell.lstrip("[<>0123456789").lower() in _MONTHS.split()


def _is_address(cell: str) -> bool:
    return kind_of(cell) == "address"
