"""Times that lack their year or their day, and zones that are known only by a name."""

import os
from datetime import datetime, timedelta
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading_helpers import micros, read, save

from anomrank.errors import InputError
from anomrank.read.text import blocks

ARGUS = "StartTime,Proto,SrcAddr,Sport,Dir,DstAddr,Dport,TotPkts,TotBytes\n"


def times(data, **options):
    return [row[2] for row in read(data, **options)[0]]


def table(cells):
    return {"src": ["a"] * len(cells), "dst": ["b"] * len(cells), "time": cells}


def log(folder, moments, pattern, name="log.csv", written=None):
    path = save(folder, "time,src,dst\n" + "".join(f"{moment:{pattern}},a,b\n" for moment in moments), name)
    os.utime(path, (micros(written or moments[-1]) / 1e6,) * 2)
    return path


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.datetimes(datetime(1999, 1, 1), datetime(2030, 1, 1)).map(lambda moment: moment.replace(microsecond=0)),
    st.lists(st.integers(-3 * 3600, 11 * 3600), max_size=12),
)
def test_years_and_days_turn_though_rows_are_a_little_out_of_order(first, steps):
    for scale, pattern, start in ((300, "%b %d %H:%M:%S", f"year={first.year}"), (1, "%T", f"day={first.date()}")):
        moments = list(accumulate((timedelta(seconds=scale * step) for step in steps), initial=first))
        cells = [moment.strftime(pattern) for moment in moments]
        assert times(table(cells), time_format=start) == list(map(micros, moments))


@pytest.mark.parametrize("pattern", ["%b %e %H:%M:%S", "%m/%d.%H:%M:%S.%f", "%m/%d-%H:%M:%S.%f"])
def test_the_year_is_the_last_before_the_file_was_written(tmp_path, monkeypatch, pattern):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1 << 10)
    moments = [datetime(2019, 11, 20) + timedelta(days=day) for day in range(300)]
    found, summary = read(log(tmp_path, moments, pattern))
    assert [row[2] for row in found] == list(map(micros, moments))
    assert any("the first is put in 2019" in note for note in summary.assumptions)


def test_copied_files_of_one_log_go_on_from_each_other(tmp_path):
    moments = [datetime(2022, 12, 30), datetime(2023, 1, 2)]
    for number, moment in enumerate(moments):
        log(tmp_path, [moment], "%b %e %T", f"{number}.csv", written=datetime(2023, 6, 1))
    assert times(tmp_path) == list(map(micros, moments))


def test_argus_by_default_writes_no_date(tmp_path):
    flows = "".join(f"{time}.000000,tcp,10.0.0.1,1,->,10.0.0.2,2,1,60\n" for time in ("23:59:58", "00:00:03"))
    path = save(tmp_path, ARGUS + flows)
    os.utime(path, (micros("2024-03-26T00:10") / 1e6,) * 2)
    found, summary = read(path)
    assert [row[2] for row in found] == [micros("2024-03-25T23:59:58"), micros("2024-03-26T00:00:03")]
    assert any("--time-format day=" in note for note in summary.assumptions)


def test_a_zone_by_its_abbreviation():
    moscow = table(["2012-07-01 12:00:00 MSK", "2024-07-01 12:00:00 MSK"])
    assert times(moscow, timezone="Europe/Moscow") == [micros("2012-07-01T08:00"), micros("2024-07-01T09:00")]
    with pytest.raises(InputError, match=r"MSK.*--timezone"):
        times(moscow)
    repeated = table(["2024-10-27 02:30:00 CEST", "2024-10-27 02:30:00 CET"])
    assert times(repeated, timezone="Europe/Berlin") == [micros("2024-10-27T00:30"), micros("2024-10-27T01:30")]
