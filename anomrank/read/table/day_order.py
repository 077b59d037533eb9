"""Telling day from month in dates like 03/04/2024, by reading on until one of them can be read only one way."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from anomrank.base.ids import Text
from anomrank.read.table.cells import Cells
from anomrank.read.table.layout import Layout
from anomrank.read.values.inference import order_unknown as order_unknown
from anomrank.read.values.times import TimeForm, date_order


def search_order(layout: Layout, blocks: Iterable[Cells]) -> tuple[TimeForm, str | None]:
    """The form that the first telling date settles, and that date. No block after it is asked for.

    If no date tells, the form is as it was, and the date is one that reads both ways, or None if there is none.
    """
    unclear = None
    for cells in blocks:
        times = cells.columns["time"].values
        if isinstance(times, Text) and len(times):
            form, example = date_order(layout.time_form, times)
            if form.day_first is not None:
                return form, example
            unclear = unclear or example
    return layout.time_form, unclear


def with_known_order(layout: Layout, day_first: bool | None) -> Layout:
    """Settle an open order by what another file of the same log has shown, if that has shown anything."""
    if not layout.order_open or day_first is None:
        return layout
    return replace(layout, time_form=replace(layout.time_form, day_first=day_first), order_open=False)
