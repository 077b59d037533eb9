"""All that was worked out about an input, in a form that can be stored or sent to another process."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError
from anomrank.read.scope import EVERYTHING, Scope
from anomrank.read.table import formats
from anomrank.read.table.format import Format, Syntax
from anomrank.read.table.meanings import Meanings, find_meanings
from anomrank.read.table.roles import NO_WEIGHT, assign
from anomrank.read.table.sample import Sample
from anomrank.read.values.columns import shown
from anomrank.read.values.inference import infer_form, order_note
from anomrank.read.values.numerals import decimal_mark
from anomrank.read.values.times import TimeForm

DETAIL_ROLES = frozenset({"port", "other_port", "protocol", "bytes", "bytes_back"})  # a record can do without these


@dataclass(frozen=True)
class Layout:
    format: str
    names: tuple[str, ...]  # empty strings where there is no header
    roles: dict[str, int]  # src, dst, time and so on -> position in `names`
    time_form: TimeForm
    order_open: bool = False  # dates have a day and a month, and nothing has yet shown which is first
    dateless: bool = False  # the times are times of day or small numbers, which may start again each day
    decimal: str = "."
    meanings: Meanings = field(default_factory=Meanings)
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    scope: Scope = EVERYTHING
    fold: bool = False  # a run of identical records may be given as one row, with `copies`
    # Text only:
    syntax: Syntax | None = None
    encoding: str = "utf-8"
    separator: str = ""  # a space stands for any run of blanks; only delimited text has one
    width: int = 0  # cells in most rows
    header: tuple[str, ...] = ()  # as the file has it, to know it when it comes again
    digits_first: bool = False  # records start with digits, so `#12,...` is one that is commented out
    head_bytes: int = 0  # before the first record, as UTF-8
    head_lines: int = 0
    json_keys: tuple[tuple[str, ...], ...] = ()  # for each name: its type, then its path
    records_key: str | None = None  # in a JSON document, of the array of records; empty if that has none
    pair_mark: str = " "  # what sets off key=value pairs
    pattern: str = ""

    @property
    def entry(self) -> Format:
        return formats.format_named(self.format)

    @property
    def is_document(self) -> bool:
        """Whether the records are not lines."""
        return self.records_key is not None or self.entry.in_strings

    def describe_columns(self) -> dict[str, str]:
        named = {role: self.names[column] or f"column {column}" for role, column in self.roles.items()}
        if "time_of_day" in named:
            named["time"] += " + " + named["time_of_day"]
        return {role: named[role] for role in ("src", "dst", "time", "weight", "label", "by") if role in named}

    def after(self, last_time: int | float | None) -> Layout:
        """The layout for the rows that follow one with this time. It matters where times lack their year or day."""
        return replace(self, time_form=self.time_form.after(last_time)) if self.time_form.lacks else self

    def with_order(self, form: TimeForm, proof: str) -> Layout:
        """This layout with the day and month order of `form`, which the date `proof` showed."""
        settled = replace(self.time_form, day_first=form.day_first)
        return replace(
            self, time_form=settled, order_open=False, assumptions=(*self.assumptions, order_note(form, proof))
        )


def given_names(options: ReadOptions, width: int) -> list[str] | None:
    """The names of the `columns` option, one for each column."""
    if options.columns is None:
        return None
    listed = options.columns.split(",") if isinstance(options.columns, str) else options.columns
    names = [str(name).strip() for name in listed]
    if len(names) > width:
        raise InputError(f"--columns (columns=) names {len(names)} columns, but there are only {width}")
    return names + [""] * (width - len(names))


def plan(
    names: Sequence[str],
    sample: Sample,
    options: ReadOptions,
    calendar: bool | None,
    generic: str,
    *,
    entry: Format | None = None,
    separator: str = "",
) -> Layout:
    """The layout of a table with these names and cells. `generic` is what to call it if it is no known log."""
    entry = entry or formats.recognise(names) or formats.GENERIC
    roles, assumptions = assign(names, sample, entry, options)
    if "weight" in roles and options.weight is None:
        column = shown(names[roles["weight"]])
        assumptions.append(f"Edges are weighted by the column {column}; --weight {NO_WEIGHT} counts each record as 1.")
    meanings, told = find_meanings(names, sample, roles, entry, literal=options.literal_names)
    times = _times(sample, roles, entry, meanings)
    found = infer_form(
        times,
        options,
        calendar,
        day_first=entry.day_first,
        twelve_hour=entry.twelve_hour,
        dateless=entry.dateless,
    )
    form = found.form
    numbers = [*(sample.cells(roles["weight"]) if "weight" in roles else []), *(times if form.unit != "date" else [])]
    decimal = _decimal_in(numbers, separator)
    return Layout(
        entry.name or generic,
        tuple(names),
        roles,
        form,
        order_open=found.order_open,
        dateless=found.dateless,
        decimal=decimal.mark,
        separator=separator,
        meanings=meanings,
        assumptions=(*assumptions, *told, *found.assumptions, *decimal.assumptions),
        warnings=(*decimal.warnings, *found.warnings),
    )


class _Decimal(NamedTuple):
    mark: str
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def _decimal_in(numbers: list[str], separator: str) -> _Decimal:
    """Where the numbers do not show their decimal mark, semicolons between the cells speak for a comma."""
    mark, doubtful = decimal_mark(numbers)
    if mark is not None:
        return _Decimal(mark, assumptions=("Numbers have decimal commas.",) if mark == "," else ())
    if not doubtful or (separator != ";" and "," not in doubtful):
        return _Decimal(".")
    mark = "," if separator == ";" and "," in doubtful else "."
    meaning = "decimals" if mark in doubtful else "thousands"
    doubt = f"In numbers like {shown(doubtful)} the mark is taken to set off {meaning}; it could be either."
    return _Decimal(mark, warnings=(doubt,))


def _times(sample: Sample, roles: dict[str, int], entry: Format, meanings: Meanings) -> list[str]:
    """The whole times of the rows that may be edges."""
    pieces = [sample.cells(roles[role]) for role in ("time", "time_of_day", "offset") if role in roles]
    times = [" ".join(row).strip() for row in zip(*pieces, strict=False)]
    if meanings.only_kind:  # other events have times of their own
        times = [
            time
            for time, kind in zip(times, sample.cells(roles["kind"]), strict=False)
            if kind in (meanings.only_kind, "")
        ]
    unset = set(entry.unset_time)
    return [time for time in times if time not in unset]
