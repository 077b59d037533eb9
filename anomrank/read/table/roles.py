"""Which column is the source, the destination, the time and the weight: by option, by name, or by content."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError, OptionError
from anomrank.read.table import formats
from anomrank.read.table.formats import Format, find, key
from anomrank.read.values.columns import shown
from anomrank.read.values.numerals import parse_number
from anomrank.read.values.times import epoch_unit, is_date

_ADDRESS = re.compile(r"([0-2]?\d?\d(\.[0-2]?\d?\d){3}|[0-9a-fA-F]{0,4}(:[0-9a-fA-F]{0,4}){2,7})(,[\da-fA-F.:]+)*")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?(Z| ?[-+]\d\d:?\d\d)?")
_NUMERIC = ("whole", "fraction")
_ROLE_WORDS = {"src": "source", "dst": "destination", "time": "time"}


class UnclearColumns(InputError):
    """Nothing in a file without a header shows which column is the time."""


def kind_of(cell: str) -> str:
    """One of empty, address, time of day, date, whole, fraction and text."""
    if not cell or cell == "-":
        return "empty"
    if len(cell) > 100:
        return "text"
    if _TIME_OF_DAY.fullmatch(cell):
        return "time of day"
    if _ADDRESS.fullmatch(cell):
        return "address"
    number = parse_number(cell)
    if number is None:
        return "date" if is_date(cell) else "text"
    return "whole" if isinstance(number, int) else "fraction"


class Sample:
    """Some cells of each column, in file order, looked at only when needed."""

    def __init__(self, cells: Callable[[int], list[str]]) -> None:
        self.cells = cache(cells)
        self.kind = cache(self._kind)
        self.numbers = cache(self._numbers)

    def _kind(self, column: int) -> str:
        cells = self.cells(column)
        kinds = Counter(map(kind_of, cells[:: 1 + len(cells) // 50]))
        del kinds["empty"]
        return kinds.most_common(1)[0][0] if kinds else "empty"

    def _numbers(self, column: int) -> list[float]:
        if self.kind(column) not in _NUMERIC:
            return []
        return [number for cell in self.cells(column) if (number := parse_number(cell)) is not None]

    def is_epoch(self, column: int) -> bool:
        numbers = sorted(self.numbers(column))
        return bool(numbers) and (epoch_unit(numbers[len(numbers) // 2]) is not None or is_date(str(numbers[0])))

    def is_sorted(self, column: int) -> bool:
        """Whether a column of numbers (nearly) never falls."""
        steps = [after > before for before, after in pairwise(self.numbers(column)) if after != before]
        return self.kind(column) in _NUMERIC and sum(steps) >= 0.9 * len(steps)

    def rises(self, column: int) -> bool:
        return self.is_sorted(column) and len(set(self.numbers(column))) > 1

    def is_flag(self, column: int) -> bool:
        return set(self.numbers(column)) <= {0, 1}


def locate(names: Sequence[str], wanted: str | int, role: str) -> int:
    """The position of the column that an option asks for."""
    if isinstance(wanted, bool) or not (isinstance(wanted, str) or hasattr(wanted, "__index__")):
        raise OptionError(f"{role}= takes the name or the position of a column, not a {type(wanted).__name__}")
    if isinstance(wanted, str):
        position = names.index(wanted) if wanted in names else find(names, [key(wanted)])
        if position is not None:
            return position
    if re.fullmatch(r"-?\d{1,9}", str(wanted)) and -len(names) <= int(wanted) < len(names):
        return int(wanted) % len(names)
    raise InputError(f"--{role} ({role}=) asks for the column {shown(str(wanted))}, but {_listing(names)}")


def _listing(names: Sequence[str]) -> str:
    if not any(names):
        return f"there is no header, and the {len(names)} columns count from 0"
    return "the columns are " + ", ".join(shown(name, 30) for name in names[:30]) + (", ..." if names[30:] else "")


def assign(
    names: Sequence[str], sample: Sample, entry: Format, options: ReadOptions
) -> tuple[dict[str, int], list[str]]:
    """The position of each role's column, and what was assumed. With no header, all names are empty."""
    asked = {role: getattr(options, role) for role in ("src", "dst", "time", "weight", "label", "by")}
    asked = {role: wanted for role, wanted in asked.items() if wanted is not None}
    headerless = not any(names)
    if asked.get("weight") in ("packets", "bytes") and entry.name:
        column = find(names, getattr(entry, asked["weight"]))
        if column is not None:
            asked["weight"] = column
        elif entry is formats.TSHARK and asked["weight"] == "packets":
            del asked["weight"]  # each row is one packet
    # With no header, `--weight weight` and `--label label` mean the column that is left for that role.
    later = [role for role in ("label", "weight") if headerless and asked.get(role) == role]
    roles = {role: locate(names, wanted, role) for role, wanted in asked.items() if role not in later}
    named = _by_name(names, sample, entry)
    taken = {column for role, column in roles.items() if role in (*_ROLE_WORDS, "weight")}
    roles = {role: column for role, column in named.items() if column not in taken} | roles

    guessed = [role for role in _ROLE_WORDS if role not in roles]
    if "time" in guessed:
        roles["time"] = _guess_time(names, sample, roles)
    _add_time_of_day(names, sample, roles)
    if "src" in guessed or "dst" in guessed:
        roles |= _guess_ends(names, sample, roles)
    if len({roles["src"], roles["dst"], roles["time"]}) < 3:
        raise OptionError("--src, --dst and --time (src=, dst=, time=) must be three different columns")
    for role in later:
        spare = [column for column in range(len(names)) if column not in roles.values()]
        if not spare:
            raise InputError(f"no column is left to be the {role}; {_listing(names)}")
        roles[role] = spare[-1 if role == "label" else 0]
    if not guessed:
        return roles, []
    told = ", ".join(
        f"{_ROLE_WORDS[role]} is column {shown(names[roles[role]]) if names[roles[role]] else roles[role]}"
        for role in guessed
    )
    if headerless:
        return roles, [f"There is no header. By content, counting from 0: {told}; --columns names them otherwise."]
    return roles, [f"By content: {told}; {', '.join('--' + role for role in guessed)} can change that."]


def _by_name(names: Sequence[str], sample: Sample, entry: Format) -> dict[str, int]:
    if entry.name:
        found = {role: find(names, getattr(entry, role)) for role in ("src", "dst", "time", "kind")}
        if entry is formats.TSHARK and find(names, "ip.src") is not None:
            found |= {"src_else": find(names, "ipv6.src"), "dst_else": find(names, "ipv6.dst")}
    else:
        src, dst = formats.usual_ends(names)
        times = formats.usual_times(names)
        if len(times) > 1:  # beside a real date, a `time` of 12 is a duration
            times.sort(key=lambda c: sample.kind(c) not in ("date", "time of day") and not sample.is_epoch(c))
        found = {"src": src, "dst": dst, "time": times[0] if times else None}
        found["weight"] = find(names, ["weight"])
    return {role: column for role, column in found.items() if column is not None}


def _add_time_of_day(names: Sequence[str], sample: Sample, roles: dict[str, int]) -> None:
    """Pair a column of days with a column of clock times."""

    def is_day(column: int) -> bool:
        cells = [cell for cell in sample.cells(column) if cell][:5]
        return bool(cells) and all(
            is_date(cell) and ":" not in re.sub(r"T00:00:00(\.0+)?$", "", cell) for cell in cells
        )

    time = roles["time"]
    others = sorted((c for c in range(len(names)) if c not in roles.values()), key=lambda c: (abs(c - time), c))
    next_is_free = time + 1 in others and key(names[time + 1]) not in ("duration", "dur", "length", "elapsed")
    if sample.kind(time) == "time of day":
        day = next(filter(is_day, others), None)
        if day is not None:
            roles["time"], roles["time_of_day"] = day, time
    elif next_is_free and sample.kind(time + 1) == "time of day" and is_day(time):
        roles["time_of_day"] = time + 1


def _guess_time(names: Sequence[str], sample: Sample, roles: dict[str, int]) -> int:
    free = [c for c in range(len(names)) if c not in roles.values() and key(names[c]) not in formats.MEASURES]
    dates = [column for column in free if sample.kind(column) == "date"]
    if dates:
        return dates[0]
    numeric = [column for column in free if sample.kind(column) in _NUMERIC]
    epochs = [column for column in numeric if sample.is_epoch(column)]
    if any(names):
        hinted = [column for column in numeric if re.search("time|date|epoch|stamp", key(names[column]))]
        likely = [column for column in epochs if column in hinted or sample.is_sorted(column)] or hinted
        if likely and (likely[0] in epochs or len(likely) == 1):
            return likely[0]
        if len(epochs) == 1 and "src" in roles and "dst" in roles:
            return epochs[0]
    elif numeric:
        column = _guess_among_numbers(len(names), numeric, epochs, sample)
        if column is not None:
            return column
        raise UnclearColumns(
            f"there is no header, and it is unclear which of the columns {', '.join(map(str, numeric))} (counting from"
            " 0) is the time: name the columns with --columns (columns=), like src,dst,time or time,src,dst,label"
        )
    raise InputError(f"no column looks like a time: choose one with --time (time=); {_listing(names)}")


def _guess_among_numbers(width: int, numeric: list[int], epochs: list[int], sample: Sample) -> int | None:
    """The time in a list of bare numbers. Large ids look like epochs, and a list sorted by source like a clock."""
    if len(numeric) == 1:
        return numeric[0]
    if len(epochs) == 1 and (epochs[0] >= 2 or sample.is_sorted(epochs[0]) or not sample.rises(numeric[-1])):
        return epochs[0]
    rising = [column for column in epochs if sample.rises(column)]
    if rising:
        return next((column for column in rising if column >= 2), rising[0])
    if epochs and epochs[0] >= 2:  # a start and an end
        return epochs[0]
    last_of_three = 2 in numeric and (sample.rises(2) or (sample.is_sorted(2) and not sample.rises(0)))
    if width == 3:
        return 2 if last_of_three else None  # SNAP and MIDAS: src dst time
    layouts = []
    if 0 in numeric and sample.is_sorted(0) and sample.is_flag(3) and (sample.rises(0) or not sample.rises(2)):
        layouts.append(0)  # the authors': time src dst label
    if 3 in numeric and sample.rises(3) and not sample.is_flag(3):
        layouts.append(3)  # KONECT: src dst weight time
    if 2 in numeric and sample.rises(2) and not sample.is_flag(2):
        layouts.append(2)  # src dst time, and more
    return layouts[0] if len(layouts) == 1 else None


def _guess_ends(names: Sequence[str], sample: Sample, roles: dict[str, int]) -> dict[str, int]:
    wanted = [role for role in ("src", "dst") if role not in roles]
    free = [c for c in range(len(names)) if c not in roles.values() and key(names[c]) not in formats.MEASURES]
    free = [column for column in free if sample.kind(column) in ("address", "text", "whole")]
    addresses = [column for column in free if sample.kind(column) == "address"]
    if len(addresses) == len(wanted) or (len(addresses) > 2 and not any(names)):
        return dict(zip(wanted, addresses, strict=False))
    if len(free) >= len(wanted) and not any(names):
        alike = (pair for pair in pairwise(free) if sample.kind(pair[0]) == sample.kind(pair[1]) == "text")
        numbered = len(wanted) == 2 and sample.rises(free[0]) and sample.kind(free[1]) == "text"
        return dict(zip(wanted, next(alike, free) if numbered else free, strict=False))
    if len(free) == len(wanted) == 2:
        return dict(zip(wanted, free, strict=True))
    raise InputError(
        f"it is unclear which column is the {' and which the '.join(_ROLE_WORDS[role] for role in wanted)}: choose"
        f" with {' and '.join(f'--{role} ({role}=)' for role in wanted)}; {_listing(names)}"
    )
