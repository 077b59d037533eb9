"""The times of a stream that comes a column at a time, read as if the columns were one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.checkpoint import typed
from anomrank.base.edges import ReadOptions
from anomrank.base.ids import Text
from anomrank.errors import InputError, OptionError
from anomrank.read.values import buffers
from anomrank.read.values.anchors import anchor_note
from anomrank.read.values.buffers import Column
from anomrank.read.values.columns import complaint
from anomrank.read.values.date_shapes import translate_pattern
from anomrank.read.values.inference import Inference, MaybeSpreadsheet, infer_form, order_unknown
from anomrank.read.values.numerals import parse_number
from anomrank.read.values.times import PER_SECOND, UNITS, TimeForm, check_time_options, date_order

_SAMPLE_ROWS = 200
_NEEDS_UNIT = "the times are dates, so the window needs a unit: write it like '90s', '5m' or '1h'"


@dataclass(frozen=True)
class FeedTimes:
    """A stream may be fed both numbers and text, so it learns a form for each from the first column of that kind."""

    calendar: bool
    options: ReadOptions
    forms: Mapping[str, TimeForm] = field(default_factory=dict)

    def read(self, column: Column) -> tuple[NDArray[Any], FeedTimes, tuple[str, ...]]:
        """The times, the reader for what follows them, and what the user should be told."""
        values = column.values
        if not len(values):
            return np.zeros(0, np.int64), self, ()
        if not isinstance(values, Text) and values.dtype.kind in "Mm":
            if not self.calendar:
                raise OptionError(_NEEDS_UNIT)
            return _read(TimeForm("date", timezone=self.options.timezone), column), self, ()
        is_text = isinstance(values, Text) and parse_number(buffers.cell_at(values, 0)) is None
        kind = "text" if is_text else "numbers"
        found = Inference(self.forms[kind]) if kind in self.forms else self._infer(column)
        times = _read(found.form, column)
        if found.order_open:
            return times, self, found.warnings
        forms = {**self.forms, kind: found.form.after(times[-1].item())}
        return times, replace(self, forms=forms), found.warnings

    def _infer(self, column: Column) -> Inference:
        values = column.values
        cells = buffers.strings(buffers.take(values, np.arange(min(len(values), _SAMPLE_ROWS))))
        try:
            found = infer_form(cells, self.options, self.calendar)
        except MaybeSpreadsheet:
            doubt = f"Times like {cells[0]} are taken as seconds; for a spreadsheet's, give time_format='spreadsheet'."
            return Inference(TimeForm("epoch"), warnings=(doubt,))
        if found.form.calendar != self.calendar:
            raise OptionError(_NEEDS_UNIT)
        if found.form.unit in PER_SECOND and self.options.time_format not in PER_SECOND:
            return Inference(TimeForm("epoch"))  # a first column may be one record, too few to speak for the rest
        if found.form.lacks:
            note = anchor_note(found.form)
            return replace(found, warnings=(note,) if note in found.assumptions else ())
        if found.order_open and isinstance(values, Text):
            form, example = date_order(found.form, values)
            if example and form.day_first is None:
                raise InputError(order_unknown(example))
            return Inference(form, order_open=form.day_first is None)
        return found

    def state(self) -> dict[str, Any]:
        forms = {kind: asdict(form) for kind, form in self.forms.items()}
        return {"time_format": self.options.time_format, "timezone": self.options.timezone, "forms": forms}

    @classmethod
    def restore(cls, calendar: bool, state: Mapping[str, Any]) -> FeedTimes:
        """The state is not trusted: a ValueError, KeyError or TypeError says that it does not fit together."""
        time_format, timezone = (typed(state, name, str, None) for name in ("time_format", "timezone"))
        options = ReadOptions(time_format=time_format, timezone=timezone)
        check_time_options(options)
        forms = {kind: _restore_form(saved, timezone) for kind, saved in typed(state, "forms", dict).items()}
        if any(form.calendar != calendar for form in forms.values()):
            raise ValueError("the form of the times does not fit the windows")
        return cls(calendar, options, forms)


def _read(form: TimeForm, column: Column) -> NDArray[Any]:
    times, bad = form.read(column)
    if bad is not None and bad.any():
        row = int(bad.argmax())
        expected = form.expected(buffers.cell_at(column.values, row))
        raise InputError(f"row {row}: {complaint(column, row, 'time', expected)}")
    return times


def _restore_form(saved: Mapping[str, Any], timezone: str | None) -> TimeForm:
    form = TimeForm(
        typed(saved, "unit", str),
        pattern=typed(saved, "pattern", str, None),
        day_first=typed(saved, "day_first", bool, None),
        timezone=timezone,
        lacks=typed(saved, "lacks", str),
        near=typed(saved, "near", int, None),
    )
    if form.unit not in UNITS or form.lacks not in ("", "year", "day"):
        raise ValueError("the form of the times is not known")
    translate_pattern(form.pattern or "")
    return form
