"""What one part leaves open about its times, settled with all the parts in view."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from anomrank.errors import InputError
from anomrank.read.parts import Part
from anomrank.read.table.day_order import search_order, with_known_order
from anomrank.read.values.anchors import anchor_note, by_last_write
from anomrank.read.values.inference import order_unknown
from anomrank.read.values.times import TimeForm


def settle_times(parts: Sequence[Part]) -> None:
    _settle_date_order(parts)
    _settle_starts(parts)
    _check_calendars(parts)


def _settle_date_order(parts: Sequence[Part]) -> None:
    """Read on, only as far as the first date that tells day from month, and let it decide for all parts in doubt."""
    in_doubt = [part for part in parts if part.layout.order_open]
    orders = {part.layout.time_form.day_first for part in parts} - {None}
    if not in_doubt:
        return
    if len(orders) == 1:
        for part in in_doubt:
            part.layout = with_known_order(part.layout, True in orders)
        return
    unclear = None
    for part in in_doubt:
        form, example = _scan_dates(part)
        if example and form.day_first is not None:
            for settled in [part] if orders else in_doubt:  # files that disagree cannot speak for each other
                settled.layout = settled.layout.with_order(form, example)
            if not orders:
                return
        elif example and not unclear:
            unclear = f"{part.name + ': ' if part.name else ''}{order_unknown(example)}"
    if unclear:
        raise InputError(unclear)


def _scan_dates(part: Part) -> tuple[TimeForm, str | None]:
    layout = replace(part.layout, roles={"time": part.layout.roles["time"]})
    return search_order(layout, chain(part.probes(layout), (job() for job, _ in part.jobs(layout))))


def _settle_starts(parts: Sequence[Part]) -> None:
    """Where times lack their year or day, let each file's age and its neighbour say which that is."""
    previous = None
    days: dict[str, str] = {}
    for part in parts:
        layout = part.layout
        if not layout.time_form.lacks:
            continue
        note = anchor_note(layout.time_form)
        form = previous = by_last_write(
            layout.time_form, part.modified if note in layout.assumptions else None, previous
        )
        notes = tuple(anchor_note(form) if old == note else old for old in layout.assumptions)
        part.layout = replace(layout, time_form=form, assumptions=notes)
        if form.lacks == "day" and (twin := days.setdefault(anchor_note(form), part.name)) != part.name:
            doubt = (
                f"The times have no date, and files are taken to start on the same day, as {twin!r} and {part.name!r}."
            )
            part.layout = replace(part.layout, warnings=(*layout.warnings, doubt))


def _check_calendars(parts: Sequence[Part]) -> None:
    named = {part.layout.time_form.calendar: part.name for part in reversed(parts)}
    if len(named) > 1:
        raise InputError(
            f"{named[True]} has dates but {named[False]} has plain numbers for times: read them apart, or give"
            " --window as a duration if those numbers count from 1970"
        )
