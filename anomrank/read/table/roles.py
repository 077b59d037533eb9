"""Which column is the source, the destination, the time and the weight: by option, by name, or by content."""

from __future__ import annotations

import re
from collections.abc import Sequence

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError, OptionError
from anomrank.read.table.asking import ask, listing
from anomrank.read.table.doubts import Check
from anomrank.read.table.format import Format
from anomrank.read.table.guesses import free_columns, guess_ends, guess_time
from anomrank.read.table.names import find, find_whole, hinted_ends, key, paired_ends, usual_times
from anomrank.read.table.sample import ENOUGH_ROWS, NUMERIC, Sample
from anomrank.read.values.columns import shown
from anomrank.read.values.times import is_date
from anomrank.read.values.zones import ABBREVIATIONS

NO_WEIGHT = "none"  # as the weight option: every record counts 1, whatever columns there are

_ROLE_WORDS = {"src": "source", "dst": "destination", "time": "time"}
_ENDS = ("src", "dst")
_OFFSET = re.compile(r"[-+][01]\d:?[0-5]\d\]?")
_OWN_ZONE = re.compile(r"(Z|[A-Z]{3}|[-+]\d\d:?\d\d)\]?$")
_ZONE_NAMES = ("tz", "timezone")
_DURATIONS = ("duration", "dur", "length", "elapsed")


def locate(names: Sequence[str], wanted: str | int, role: str) -> int:
    """The position of the column that an option asks for."""
    if isinstance(wanted, bool) or not (isinstance(wanted, str) or hasattr(wanted, "__index__")):
        raise OptionError(f"{role}= takes the name or the position of a column, not a {type(wanted).__name__}")
    if isinstance(wanted, str):
        position = names.index(wanted) if wanted in names else find_whole(names, wanted)
        if position is not None:
            return position
    if re.fullmatch(r"-?\d{1,9}", str(wanted)) and -len(names) <= int(wanted) < len(names):
        return int(wanted) % len(names)
    if (nested := find(names, key(str(wanted)))) is not None:
        return nested
    raise InputError(f"--{role} ({role}=) asks for the column {shown(str(wanted))}, but {listing(names)}")


def assign(
    names: Sequence[str], sample: Sample, entry: Format, options: ReadOptions
) -> tuple[dict[str, int], list[str]]:
    """The position of each role's column, and what was assumed. With no header, all names are empty."""
    asked = _asked_for(names, entry, options)
    # With no header, `--weight weight` and `--label label` mean the column that is left for that role.
    later = [role for role in ("label", "weight") if not any(names) and asked.get(role) == role]
    given = {role: locate(names, wanted, role) for role, wanted in asked.items() if role not in later}
    named, are_paired = _by_format(names, sample, entry) if entry.name else _by_usual_names(names, sample)
    if options.weight is not None:
        named.pop("weight", None)
    taken = {column for role, column in given.items() if role in (*_ROLE_WORDS, "weight")}
    roles = {role: column for role, column in named.items() if column not in taken} | given
    if any(roles.get(end) != named.get(end) for end in _ENDS):  # the second column of an end goes with the first
        roles = {role: column for role, column in roles.items() if not role.endswith("_else")}

    guessed = [role for role in _ROLE_WORDS if role not in roles]
    if "time" in guessed:
        roles["time"] = _guessed_time(names, sample, roles)
    _add_time_of_day(names, sample, roles)
    _add_offset(names, sample, roles)
    if "src" in guessed or "dst" in guessed:
        roles |= _guessed_ends(names, sample, roles)
    if len({roles["src"], roles["dst"], roles["time"]}) < len(_ROLE_WORDS):
        raise OptionError("--src, --dst and --time (src=, dst=, time=) must be three different columns")
    for role in later:
        spare = [column for column in range(len(names)) if column not in roles.values()]
        if not spare:
            raise InputError(f"no column is left to be the {role}; {listing(names)}")
        roles[role] = spare[-1 if role == "label" else 0]
    if not options.trust_guesses and not entry.name:
        _check(Check(names, sample, roles), given, guessed, are_paired)
    return roles, _told(names, roles, guessed)


def _asked_for(names: Sequence[str], entry: Format, options: ReadOptions) -> dict[str, str | int]:
    asked = {role: getattr(options, role) for role in (*_ROLE_WORDS, "weight", "label", "by")}
    weight = asked["weight"]
    if isinstance(weight, str) and weight.lower() == NO_WEIGHT and find_whole(names, weight) is None:
        asked["weight"] = None
    elif isinstance(weight, str) and weight in ("packets", "bytes") and entry.name:
        column = find(names, getattr(entry, weight))
        if column is not None:
            asked["weight"] = column
        elif weight == "packets" and entry.one_packet:
            asked["weight"] = None
    return {role: wanted for role, wanted in asked.items() if wanted is not None}


def _by_format(names: Sequence[str], sample: Sample, entry: Format) -> tuple[dict[str, int], bool]:
    found = {role: find(names, getattr(entry, role)) for role in (*_ROLE_WORDS, "kind", "src_else", "dst_else")}
    if entry.syntax == "pairs":  # a key that only some lines have cannot be the time
        times = [column for name in entry.time.split("|") if (column := find(names, name)) is not None]
        found["time"] = max(times, key=lambda column: len(sample.filled(column)), default=None)
    if found["src_else"] == found["src"]:
        found["src_else"] = found["dst_else"] = None
    return {role: column for role, column in found.items() if column is not None}, True


def _by_usual_names(names: Sequence[str], sample: Sample) -> tuple[dict[str, int], bool]:
    """The roles, and whether the names of the ends belong together."""
    pairs = paired_ends(names)
    if len(pairs) > 1:  # beside `src_ip` and `dst_ip`, `src` and `dst` may be empty or name the log itself
        pairs.sort(key=lambda pair: len(set(sample.pairs(*pair))) < 2 or sample.are_copies(*pair))
    src, dst = pairs[0] if pairs else hinted_ends(names)
    times = usual_times(names)
    if len(times) > 1:  # beside a real date, a `time` of 12 is a duration
        times.sort(key=lambda column: sample.kind(column) != "time of day" and not sample.is_calendar(column))
    found = {"src": src, "dst": dst, "time": times[0] if times else None, "weight": find_whole(names, "weight")}
    return {role: column for role, column in found.items() if column is not None}, bool(pairs)


def _add_time_of_day(names: Sequence[str], sample: Sample, roles: dict[str, int]) -> None:
    """Pair a column of days with a column of times of day."""

    def is_day(column: int) -> bool:
        cells = sample.filled(column)[:5]
        return bool(cells) and all(
            is_date(cell) and ":" not in re.sub(r"T00:00:00(\.0+)?$", "", cell) for cell in cells
        )

    time = roles["time"]
    others = sorted((c for c in range(len(names)) if c not in roles.values()), key=lambda c: (abs(c - time), c))
    if sample.kind(time) == "time of day":
        day = next(filter(is_day, others), None)
        if day is not None:
            roles["time"] = day
            roles["time_of_day"] = time
        return
    beside = [column for column in others if key(names[column]) == "time" or column == time + 1]
    for column in beside:
        if key(names[column]) not in _DURATIONS and sample.kind(column) == "time of day" and is_day(time):
            roles["time_of_day"] = column
            return


def _add_offset(names: Sequence[str], sample: Sample, roles: dict[str, int]) -> None:
    """Keep a zone that stands apart from its time, as in `[25/Mar/2024:10:00:07 +0200]` or `timezone=CEST`."""
    last = roles.get("time_of_day", roles["time"])
    follows = last + 1 < len(names) and (sample.words or key(names[last + 1]) in _ZONE_NAMES)
    column = last + 1 if follows else find_whole(names, "tz")
    if column is None or column in roles.values() or sample.kind(roles["time"]) != "date":
        return
    has_own_zone = any(_OWN_ZONE.search(cell) or ":" not in cell for cell in sample.filled(last))
    if not has_own_zone and all(map(_is_zone, sample.cells(column))):
        roles["offset"] = column


def _is_zone(cell: str) -> bool:
    return _OFFSET.fullmatch(cell) is not None or (cell.isupper() and cell.lower() in ABBREVIATIONS)


def _guessed_time(names: Sequence[str], sample: Sample, roles: dict[str, int]) -> int:
    column = guess_time(names, sample, roles)
    if column is not None:
        return column
    free = free_columns(names, roles)
    numeric = [column for column in free if sample.kind(column) in NUMERIC]
    if numeric and not any(names):
        doubt = (
            f"there is no header, and it is unclear which of the columns {', '.join(map(str, numeric))} is the time"
            " (--columns names them all, as in src,dst,time)"
        )
        raise ask(doubt, names, sample, roles)
    if any(len(sample.values(column)) > 1 or len(sample.cells(column)) < ENOUGH_ROWS for column in numeric):
        raise ask("no column looks like a time, but --time (time=) may name one of numbers", names, sample, roles)
    raise ask("each record needs a time, but no column holds dates or numbers that could be one", names, sample, roles)


def _guessed_ends(names: Sequence[str], sample: Sample, roles: dict[str, int]) -> dict[str, int]:
    ends = guess_ends(names, sample, roles)
    if ends is None:
        wanted = " and which the ".join(f"{_ROLE_WORDS[role]} (--{role})" for role in _ENDS if role not in roles)
        raise ask(f"it is unclear which column is the {wanted}", names, sample, roles)
    return ends


def _check(check: Check, given: dict[str, int], guessed: list[str], are_paired: bool) -> None:
    time_doubt = None if "time" in given else check.time(named="time" not in guessed)
    if "src" in guessed or "dst" in guessed:
        ends_doubt = check.guessed_ends(guessed)
    elif "src" in given or "dst" in given:
        ends_doubt = None
    else:
        ends_doubt = check.named_ends() if are_paired else check.hinted_ends()
    doubt = ends_doubt or time_doubt
    if doubt:
        is_time_settled = not time_doubt and "time" not in guessed
        doubted = [*(_ENDS if ends_doubt else ()), *(() if is_time_settled else ("time",))]
        settled = {role: column for role, column in check.roles.items() if role in given or role not in doubted}
        raise ask(f"the columns are unclear: {doubt}", check.names, check.sample, settled)


def _told(names: Sequence[str], roles: dict[str, int], guessed: list[str]) -> list[str]:
    if not guessed:
        return []
    told = ", ".join(
        f"{_ROLE_WORDS[role]} is column {shown(names[roles[role]]) if names[roles[role]] else roles[role]}"
        for role in guessed
    )
    if not any(names):
        return [f"There is no header. By content, counting from 0: {told}; --columns names them otherwise."]
    return [f"By content: {told}; {', '.join('--' + role for role in guessed)} can change that."]
