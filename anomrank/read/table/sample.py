"""Some cells of each column of a table, and what they look like."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable
from functools import cache
from itertools import pairwise

from anomrank.read.values.numerals import parse_number
from anomrank.read.values.times import epoch_unit, is_date

IPV4 = r"[0-2]?\d?\d(?:\.[0-2]?\d?\d){3}"
_PORT = r"(?:[:.#]\d{1,5}(?::[\w.:-]*)?|\(\d{1,5}\))"  # some firewalls add an interface
WITH_PORT = rf"^(?:({IPV4})|\[([0-9a-fA-F:.]+)\]){_PORT}$"
WITH_SLASH = rf"^({IPV4}|[0-9a-fA-F:]+:[0-9a-fA-F]+)/(\d{{1,5}})$"  # a port, or else the length of a prefix
REQUEST_LINE = r"^[A-Z]+ +([^ ?]+)\S* HTTP/[\d.]+$"  # with the path as its group
NUMERIC = ("whole", "fraction")
ENOUGH_ROWS = 10  # to conclude anything from what the rows of a column have in common

_ADDRESS = re.compile(
    rf"({IPV4}|[0-9a-fA-F]{{0,4}}(:[0-9a-fA-F]{{0,4}}){{2,7}}|::ffff:{IPV4})(,[\da-fA-F.:]+)*|{WITH_PORT}|{WITH_SLASH}"
)
_WITH_PORT = re.compile(WITH_PORT)
_REQUEST_LINE = re.compile(REQUEST_LINE)
_SERVICE_PORT_DIGITS = 3
_WITH_SERVICE_PORT = re.compile(rf":\d{{1,{_SERVICE_PORT_DIGITS}}}$")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?(Z| ?[-+]\d\d:?\d\d)?")
_LONGEST_VALUE = 100  # characters, of anything but text
_CELLS_JUDGED = 50
_MOST = 0.5
_NEARLY_ALL = 0.9


def kind_of(cell: str) -> str:
    """One of empty, address, time of day, date, whole, fraction and text."""
    if not cell or cell == "-":
        return "empty"
    if len(cell) > _LONGEST_VALUE:
        return "text"
    if _TIME_OF_DAY.fullmatch(cell):
        return "time of day"
    if _ADDRESS.fullmatch(cell):
        return "address"
    number = parse_number(cell)
    if number is None:
        return "date" if is_date(cell) else "text"
    return "whole" if isinstance(number, int) else "fraction"


def shape_of(cell: str) -> str:
    """What names of one family share: `C14` and `C207` are both `a0`."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", cell[:_LONGEST_VALUE]))


class Sample:
    """The same rows of each column, in file order, looked at only when needed."""

    def __init__(self, cells: Callable[[int], list[str]], *, words: bool = False, ragged: bool = False) -> None:
        self.cells = cache(cells)
        self.words = words  # the cells were cut at spaces, so they may be the words of a sentence
        self.ragged = ragged  # the rows differ in their number of cells
        self.filled = cache(self._filled)
        self.values = cache(self._values)
        self.kind = cache(self._kind)
        self.shape = cache(self._shape)
        self.numbers = cache(self._numbers)

    def _filled(self, column: int) -> list[str]:
        return [cell for cell in self.cells(column) if cell and cell != "-"]

    def _values(self, column: int) -> set[str]:
        return set(self.filled(column))

    def _spread(self, column: int) -> list[str]:
        cells = self.filled(column)
        return cells[:: 1 + len(cells) // _CELLS_JUDGED]

    def _kind(self, column: int) -> str:
        kinds = Counter(map(kind_of, self._spread(column)))
        return kinds.most_common(1)[0][0] if kinds else "empty"

    def _shape(self, column: int) -> str:
        shapes = Counter(map(shape_of, self._spread(column)))
        return shapes.most_common(1)[0][0] if shapes else ""

    def _numbers(self, column: int) -> list[float]:
        if self.kind(column) not in NUMERIC:
            return []
        return [number for cell in self.cells(column) if (number := parse_number(cell)) is not None]

    def first(self, column: int) -> str:
        return next(iter(self.cells(column)), "")

    def share(self, column: int, test: Callable[[str], object]) -> float:
        """The share of a column's filled cells that pass a test."""
        cells = self._spread(column)
        return sum(bool(test(cell)) for cell in cells) / max(len(cells), 1)

    def pairs(self, one: int, other: int) -> list[tuple[str, str]]:
        """The rows in which both columns are filled."""
        rows = zip(self.cells(one), self.cells(other), strict=False)
        return [row for row in rows if all(row) and "-" not in row]

    def overlap(self, one: int, other: int) -> float:
        """The share of the values of the less varied column that the other has too."""
        fewer = min(len(self.values(one)), len(self.values(other)))
        return len(self.values(one) & self.values(other)) / max(fewer, 1)

    def are_copies(self, one: int, other: int) -> bool:
        """Whether two columns agree in nearly every row."""
        pairs = self.pairs(one, other)
        return bool(pairs) and sum(left == right for left, right in pairs) >= _NEARLY_ALL * len(pairs)

    def median(self, column: int) -> float:
        numbers = sorted(self.numbers(column))
        return numbers[len(numbers) // 2] if numbers else 0

    def is_epoch(self, column: int) -> bool:
        numbers = self.numbers(column)
        return bool(numbers) and (epoch_unit(self.median(column)) is not None or is_date(str(min(numbers))))

    def is_calendar(self, column: int) -> bool:
        return self.kind(column) == "date" or self.is_epoch(column)

    def is_sorted(self, column: int) -> bool:
        """Whether a column of numbers (nearly) never falls."""
        steps = [after > before for before, after in pairwise(self.numbers(column)) if after != before]
        return self.kind(column) in NUMERIC and sum(steps) >= _NEARLY_ALL * len(steps)

    def rises(self, column: int) -> bool:
        return self.is_sorted(column) and len(set(self.numbers(column))) > 1

    def counts_rows(self, column: int) -> bool:
        """Whether a column goes up by one from each row to the next, as far as the rows are consecutive."""
        first = self.numbers(column)[:_CELLS_JUDGED]
        return len(first) > 1 and all(after == before + 1 for before, after in pairwise(first))

    def serves(self, column: int, peer: int) -> bool:
        """Whether addresses always have a well-known port, in their cell or the next, and their peers never have."""

        def share(column: int) -> float:
            if self.kind(column + 1) == "whole" and not self.share(column, _WITH_PORT.match):
                return self.share(column + 1, lambda cell: cell.isdecimal() and len(cell) <= _SERVICE_PORT_DIGITS)
            return self.share(column, _WITH_SERVICE_PORT.search) if self.share(column, _WITH_PORT.match) else math.nan

        return share(column) == 1 and share(peer) == 0

    def are_requests(self, column: int) -> bool:
        """Whether a column has the first lines of HTTP requests, such as `GET /a?b=1 HTTP/1.1`."""
        return self.share(column, _REQUEST_LINE.match) > _MOST

    def is_constant(self, column: int) -> bool:
        return len(self.filled(column)) >= ENOUGH_ROWS and len(self.values(column)) == 1

    def is_flag(self, column: int) -> bool:
        return set(self.numbers(column)) <= {0, 1}
