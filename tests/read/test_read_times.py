"""Times, against Python's datetime as the oracle."""

from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading_helpers import micros, read, save

from anomrank.errors import InputError, OptionError
from anomrank.read.text import blocks
from anomrank.read.values import date_shapes
from anomrank.read.values.buffers import encode
from anomrank.read.values.dates import parse_dates
from anomrank.read.values.numerals import parse_number

seeded = settings(derandomize=True, max_examples=100, deadline=None, database=None)


def times(cells, window=None, **options):
    found, _ = read({"src": ["a"] * len(cells), "dst": ["b"] * len(cells), "time": cells}, window, **options)
    return [row[2] for row in found]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-25T14:05:00Z", "2024-03-25 14:05", "2024-03-25t14:05:00,000000000", "2024-03-25T19:35:00+05:30",
        "2024-03-25T12:05:00.0-0200", "2024-03-25 15:05:00+01", "2024-03-25 14:05:00 UTC", "2024/3/25 14:05:00",
        "2024-03-25 15:05:00 +0100 CET", "20240325T140500Z", "20240325140500", "25.03.2024 14:05", "3/25/24 2:05 PM",
        "25 March 2024 14:05", "Mar 25, 2024 2:05:00\u202fpm", "Mon, 25 Mar 2024 07:05:00 -0700 (PDT)",
        "[25/Mar/2024:14:05:00 +0000]", "Mon Mar 25 10:05:00 EDT 2024", "Mar 25, 2024 @ 14:05:00.000",
        "25-MAR-24 14:05",
        "1711375500", "1711375500.000", "1711375500000", "1711375500000000", "1711375500000000999", "1.7113755e9",
    ],
)  # fmt: skip
def test_spellings_of_one_moment(cell, monkeypatch):
    assert times([cell]) == [micros("2024-03-25T14:05")]
    monkeypatch.setattr(date_shapes, "_FEW_SHAPES", 0)  # as among many cells that are no dates
    assert times([cell, cell, "0c4a"], skip_bad_rows=True) == [micros("2024-03-25T14:05")] * 2


FORMS = ["%Y-%m-%dT%H:%M:%S.%f%z", "%Y/%m/%d %H:%M:%S", "%d %b %Y %I:%M %p", "%B %d, %Y", "%a %b %d %H:%M:%S %Y"]
FORMS += ["%d/%m/%Y-%H:%M", "%Y%m%dT%H%M%S%z"]
OFFSETS = st.integers(-14 * 4, 14 * 4).map(lambda quarters: timezone(timedelta(minutes=15 * quarters)))
MOMENTS = st.datetimes(datetime(1000, 1, 2), datetime(9999, 12, 30), timezones=OFFSETS)


@seeded
@given(st.lists(st.tuples(MOMENTS, st.sampled_from(FORMS)), min_size=1))
def test_mixed_forms_agree_with_strptime(written):
    cells = [moment.strftime(form) for moment, form in written]
    expected = [micros(datetime.strptime(cell, form)) for cell, (_, form) in zip(cells, written, strict=True)]
    assert times(cells, time_format="day-first") == expected


@seeded
@given(st.lists(MOMENTS, min_size=1), st.sampled_from([*FORMS, "%H.%M day %j of %Y", "%y%d%m"]))
def test_patterns_agree_with_strptime(moments, form):
    cells = [moment.strftime(form) for moment in moments]
    assert times(cells, time_format=form) == [micros(datetime.strptime(cell, form)) for cell in cells]


@seeded
@given(st.lists(st.tuples(*(st.integers(0, top) for top in (9999, 14, 33, 23, 61))), min_size=1))
def test_impossible_dates_are_invalid(fields):
    dates = parse_dates(encode(["{:04}-{:02}-{:02} {:02}:{:02}".format(*field) for field in fields]))
    for field, valid, found in zip(fields, dates.valid, dates.micros, strict=True):
        try:
            expected = micros(datetime(*field))
        except ValueError:
            expected = None
        assert (found if valid else None) == expected


@seeded
@given(st.lists(st.from_regex(r"(2024-01-31|1/2/24|Jan 3)?[0-9TZ:+. /é-]{0,12}", fullmatch=True), min_size=1))
def test_a_cell_reads_the_same_alone_as_among_others(cells):
    together = parse_dates(encode(cells))
    for row, cell in enumerate(cells):
        alone = parse_dates(encode([cell]))
        assert alone.valid[0] == together.valid[row]
        assert not alone.valid[0] or alone.micros[0] == together.micros[row]


@seeded
@given(st.lists(st.datetimes(datetime(1990, 1, 1), datetime(2050, 1, 1)), min_size=1, max_size=5))
def test_time_zones_agree_with_zoneinfo(moments):
    moments = [m.replace(fold=0) for m in [*moments, datetime(2024, 3, 31, 2, 30), datetime(2024, 10, 27, 2, 30)]]
    expected = [micros(moment.replace(tzinfo=ZoneInfo("Europe/Berlin"))) for moment in moments]
    assert times(moments, timezone="Europe/Berlin") == expected


def test_a_written_offset_beats_the_timezone_option():
    cells = ["2024-01-01T00:00Z", "2024-01-01T00:00", "2024-01-01 00:00 IST"]
    assert times(cells, timezone="+05:30") == [micros("2024-01-01"), *[micros("2023-12-31T18:30")] * 2]
    with pytest.raises(InputError, match=r"row 2.*IST"):
        times(cells)


def test_the_window_decides_what_numbers_mean():
    assert times([1700000000], 60) == [1700000000]
    assert times([5, 7]) == [5, 7]
    assert times([5, 7], "1s") == [5_000_000, 7_000_000]
    assert times([5], "1s", time_format="ms") == [5000]
    assert times(["1700000000000000001", "x"], 1, skip_bad_rows=True) == [1700000000000000001]
    assert times([20240131]) == [micros("2024-01-31")]


def test_spreadsheet_day_numbers_are_not_taken_for_seconds():
    with pytest.raises(InputError, match="--time-format spreadsheet"):
        times([45356.5], "1h")
    assert times([45356.0416666667], "1h", time_format="spreadsheet") == [micros("2024-03-05T01:00")]


def test_an_epoch_in_another_unit_is_a_bad_row():
    with pytest.raises(InputError, match="row 2: the time '1700000000000' is not a time in seconds"):
        times([1700000000, 1700000001, 1700000000000])


@pytest.mark.parametrize(("late", "first"), [("13/02/2024", "2024-02-01"), ("02/13/2024", "2024-01-02")])
def test_one_late_date_settles_the_order(tmp_path, monkeypatch, late, first):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1 << 16)
    early = save(tmp_path, "a,b,01/02/2024\n" * 30_000, "1.csv")
    for data in (
        save(tmp_path, early.read_text() + f"a,b,{late}\n"),
        [early, save(tmp_path, f"a,b,{late}\n", "2.csv")],
    ):
        found, summary = read(data)
        assert (found[0][2], found[-1][2], len(found)) == (micros(first), micros("2024-02-13"), 30_001)
        assert any(late in note for note in summary.assumptions)


def test_an_order_that_nothing_settles_is_asked_for():
    with pytest.raises(InputError, match=r"'01/02/2024'.*--time-format day-first"):
        times(["01/02/2024"])
    assert times(["01/02/2024"], time_format="month-first") == [micros("2024-01-02")]
    assert times(["02/02/2024"]) == [micros("2024-02-02")]
    with pytest.raises(InputError, match=r"row 300: .*01/02/2024"):
        times(["2024-01-01"] * 300 + ["01/02/2024"])


@pytest.mark.parametrize("options", [{"time_format": "iso"}, {"time_format": "%Q"}, {"timezone": "Mars/Olympus"}])
def test_bad_time_options(options):
    with pytest.raises(OptionError, match="--time"):
        times([1], **options)


@pytest.mark.parametrize(
    ("cell", "point", "comma"),
    [
        ("1,234", 1234, 1.234), ("1.234", 1.234, 1234), ("0,123", 0.123, 0.123), ("1.234,5", 1234.5, 1234.5),
        ("1 234.5", 1234.5, 1234.5), ("\u22122", -2, -2), ("1,2,3", None, None), ("1e999", None, None),
        ("1_000", None, None),
    ],
)  # fmt: skip
def test_numbers(cell, point, comma):
    assert (parse_number(cell, "."), parse_number(cell, ",")) == (point, comma)


@pytest.mark.parametrize("cell", ["5 Jan 10:00", "10:00:00", "2024-03"])
def test_half_a_date_is_a_bad_row(cell):
    with pytest.raises(InputError, match="not a date"):
        times([cell])
