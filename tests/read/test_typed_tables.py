"""Hive folders, data sets, tables that come in pieces, and the rarer types of Arrow, Polars and pandas."""

import io
import ipaddress
import subprocess
import sys
from datetime import time, timedelta

import dask.dataframe as dd
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading_helpers import micros, read, rows, save

import anomrank
from anomrank.cli import main
from anomrank.errors import InputError
from anomrank.read.values import buffers
from anomrank.read.values.arrow_types import text_of_views

pytestmark = pytest.mark.filterwarnings("ignore::anomrank.AnomRankWarning")

# Out of order within each day, so that a day which turned at a step back would show.
LOG = pd.DataFrame(
    {
        "src": ["a", "a-name-of-over-twelve-bytes", "c", "a"],
        "dst": ["b", "c", "d", "d"],
        "time": pd.to_datetime(["2024-03-05 23:00", "2024-03-05 01:00", "2024-03-06 22:30", "2024-03-06 02:00"]),
    }
)
EDGES = [(src, dst, micros(moment.to_pydatetime())) for src, dst, moment in LOG.itertuples(index=False)]
DAYS = LOG.time.dt.strftime("%Y-%m-%d")
TIMES_OF_DAY = [time(23), time(1), time(22, 30), time(2)]


def partitioned(folder, frame, keys, form="parquet"):
    table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
    ds.write_dataset(table, folder / "log", format=form, partitioning=keys, partitioning_flavor="hive")
    return folder / "log"


@pytest.mark.parametrize(
    ("form", "times"),
    [
        ("csv", [f"{moment:%H:%M}" for moment in TIMES_OF_DAY]),
        ("parquet", TIMES_OF_DAY),
        ("arrow", [timedelta(hours=moment.hour, minutes=moment.minute) for moment in TIMES_OF_DAY]),
    ],
)
@pytest.mark.parametrize(
    "keys", [{"date": DAYS}, {"_ds": DAYS.str.replace("-", "")}, {"year": 2024, "month": 3, "day": LOG.time.dt.day}]
)
def test_times_of_day_take_the_date_of_their_folder(tmp_path, form, times, keys):
    folder = partitioned(tmp_path, LOG.assign(time=times, **keys), list(keys), form)
    found, summary = read(folder)
    assert found == EDGES
    assert any("taken from its folders" in note for note in summary.assumptions)
    assert [row[2] + 2 * 3600 * 10**6 for row in rows(folder, timezone="+02:00")] == [edge[2] for edge in EDGES]


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_a_key_is_a_group_and_leaves_whole_times_alone(tmp_path, form):
    tenants = ["a/b c", "a/b c", "x", "y"]
    frame = LOG.rename(columns={"time": "seen"}).assign(date=DAYS, tenant=tenants)
    folder = partitioned(tmp_path, frame, ["date", "tenant"], form)
    assert rows(folder, by="tenant") == [(*edge, tenant) for edge, tenant in zip(EDGES, tenants, strict=True)]
    assert rows(folder) == EDGES


def test_a_key_of_a_table_may_have_any_role(tmp_path, capfd):
    folder = partitioned(tmp_path, LOG.assign(time=DAYS), ["time", "src"])
    assert sorted(rows(folder)) == sorted((src, dst, moment - moment % (86_400 * 10**6)) for src, dst, moment in EDGES)
    assert main(["records", str(folder), "--node", "b"]) == 0
    assert capfd.readouterr().out.splitlines() == ["dst,time,src", "b,2024-03-05,a"]


def test_numbers_that_may_start_again_each_day_draw_a_warning(tmp_path):
    _, summary = read(partitioned(tmp_path, LOG.assign(time=[5, 9, 5, 9], date=DAYS), ["date"]))
    assert "the days are merged" in summary.warnings[0]


def test_a_data_set_its_filter_and_its_scanner(tmp_path):
    folder = partitioned(tmp_path, LOG.assign(time=TIMES_OF_DAY, date=DAYS), ["date"])
    dataset = ds.dataset(folder, partitioning="hive")
    assert rows(dataset) == rows(dataset.scanner()) == EDGES
    assert rows(dataset.filter(pc.field("src") != "a")) == EDGES[1:3]
    assert rows(ds.dataset(pa.table(LOG))) == EDGES


def test_a_page_that_fails_its_checksum_is_refused(tmp_path):
    path = tmp_path / "log.parquet"
    pq.write_table(pa.table(LOG), path, compression="none", write_page_checksum=True, write_statistics=False)
    assert rows(path) == EDGES
    path.write_bytes(path.read_bytes().replace(b"twelve", b"eleven"))
    for data in (path, ds.dataset(path)):
        with pytest.raises(InputError, match=r"damaged.*checksum"):
            rows(data)


PIECES = {
    "chunksize": lambda: pd.read_csv(io.StringIO(LOG.to_csv(index=False)), chunksize=3),
    "a list in other orders": lambda: [LOG[:0], LOG[:1], LOG[1:][["dst", "time", "src"]]],
    "mixed libraries": lambda: (LOG[:1], pl.from_pandas(LOG[1:2]), pa.table(LOG[2:3]), dict(LOG[3:])),
    "categories": lambda: (LOG[row : row + 2].astype({"src": "category"}) for row in (0, 2)),
    "record batches": lambda: iter(pa.table(LOG).to_batches(2)),
    "a dict's values": lambda: dict(list(LOG.groupby(DAYS))).values(),
}


@pytest.mark.parametrize("pieces", PIECES)
def test_tables_one_after_another(pieces):
    assert rows(PIECES[pieces]()) == EDGES
    result = anomrank.detect(PIECES[pieces]())  # with no window, so they may be read twice
    assert result.score.tolist() == anomrank.detect(LOG).score.tolist()


def test_a_late_chunk_settles_day_and_month_and_a_late_fault_is_named():
    def chunks(*times):
        return ({"src": ["a"], "dst": ["b"], "time": [written]} for written in times)

    assert rows(chunks("01/02/2024", "13/02/2024"))[0][2] == micros("2024-02-01")
    with pytest.raises(InputError, match="row 2: the time 'soon'"):
        rows(chunks("2024-01-01", "2024-01-02", "soon"))
    with pytest.raises(InputError, match="table 1 has no column 'dst'"):
        rows([LOG, LOG.rename(columns={"dst": "to"})])
    with pytest.raises(InputError, match="item 1 is a str"):
        rows([LOG, "log.csv"])


@pytest.mark.parametrize("orders", [("src dst time", "dst src time"), ("time dst src", "src time dst")])
def test_dask_partitions_are_read_by_name(tmp_path, orders):
    halves = zip((LOG[:2], LOG[2:]), orders, strict=True)
    paths = [save(tmp_path, half[order.split()].to_csv(index=False), f"{order}.csv") for half, order in halves]
    frame = dd.from_map(pd.read_csv, paths, enforce_metadata=False)
    scored = anomrank.detect(frame, "1h", edge_scores=True).edge_scores
    assert sorted(zip(*scored.select(["src", "dst"]).to_pydict().values(), strict=True)) == sorted(
        edge[:2] for edge in EDGES
    )


def test_polars_objects_and_wide_integers():
    def sources(column):
        return [row[0] for row in rows(pl.from_pandas(LOG).with_columns(src=column))]

    addresses = ["10.0.0.1", "::1", "10.0.0.1", "10.0.0.2"]
    assert sources(pl.Series(list(map(ipaddress.ip_address, addresses)), dtype=pl.Object)) == addresses
    if hasattr(pl, "Int128"):
        assert sources(pl.Series([1, 2, 3, 4], dtype=pl.Int128)) == [1, 2, 3, 4]
        assert sources(pl.Series([1, 2, 3, 2**100], dtype=pl.Int128)) == ["1", "2", "3", str(2**100)]
        wide = pl.from_pandas(LOG).with_columns(src=pl.Series([1, 2, 3, 4], dtype=pl.Int128))
        with pytest.raises(InputError, match="plainer types"):
            rows(io.BytesIO(wide.write_ipc(None).getvalue()))


@pytest.mark.parametrize("kind", ["views", "a dictionary of views", "runs"])
def test_rarer_arrow_types(kind):
    names = LOG.src.tolist()
    column = {
        "views": pa.chunked_array([names[:1], names[1:]], pa.string_view()),
        "a dictionary of views": pa.DictionaryArray.from_arrays([0, 1, 2, 0], pa.array(names, pa.string_view())),
        "runs": pc.run_end_encode(pa.array(names)),
    }[kind]
    assert rows(pa.table(LOG).set_column(0, "src", column)) == EDGES


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.lists(st.lists(st.none() | st.text(max_size=16)), min_size=1, max_size=3), st.integers(0, 3))
def test_views_are_read_without_arrows_help(pieces, skipped):
    views = pa.concat_arrays([pa.array(piece, pa.string_view()) for piece in pieces])[skipped:]
    assert buffers.strings(text_of_views(views)) == [cell or "" for cell in views.to_pylist()]


@pytest.mark.parametrize("frequency", ["Y", "Q", "M", "W", "W-MON", "W-SAT", "D", "h", "5min", "s", "ms"])
def test_periods_start_where_pandas_says(frequency):
    frame = LOG.assign(time=LOG.time.dt.to_period(frequency))
    expected = [micros(moment.to_pydatetime()) for moment in frame.time.dt.start_time]
    for data in (frame, frame.astype({"time": "category"}), pa.table(frame), io.BytesIO(frame.to_parquet())):
        assert [row[2] for row in rows(data)] == expected


def test_periods_in_a_file_are_known_without_pandas(tmp_path):
    LOG.assign(time=LOG.time.dt.to_period("h")).to_parquet(tmp_path / "log.parquet")
    code = "import anomrank, sys; print(anomrank.detect(sys.argv[1], '1h').start[0], 'pandas' in sys.modules)"
    run = subprocess.run([sys.executable, "-c", code, tmp_path / "log.parquet"], capture_output=True, text=True)
    assert run.stdout.split() == ["2024-03-05T01:00:00.000000", "False"]
