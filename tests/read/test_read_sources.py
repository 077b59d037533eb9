"""Files of every packing, and data that is already in Python."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import zipfile
from datetime import datetime
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest
import scipy.sparse
from reading_helpers import micros, names, read, rows, save

import anomrank
from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError, OptionError
from anomrank.read import parts
from anomrank.read.source import open_source
from anomrank.read.text import blocks
from anomrank.read.values.columns import as_ids, as_weights

TEXT = ("src,dst,time\n" + "".join(f"n{n},m{n * 7919 % 1000},{n}\n" for n in range(2000))).encode()
EDGES = [(f"n{n}", f"m{n * 7919 % 1000}", n) for n in range(2000)]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "two gz members": lambda data: gzip.compress(data[:100]) + gzip.compress(data[100:]),
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": lambda data: zipped({"logs/a.csv": data, "__MACOSX/._a.csv": b"\0\0"}),
    "gz in a zip": lambda data: zipped({"a.csv.gz": gzip.compress(data)}),
}


@pytest.mark.parametrize("packing", PACKERS)
def test_packed_files_are_read_and_cut_ones_refused(tmp_path, packing):
    packed = PACKERS[packing](TEXT)
    assert rows(save(tmp_path, packed)) == rows(io.BytesIO(packed)) == EDGES
    with pytest.raises(InputError, match=r"log\.txt.*cut short or damaged"):
        rows(save(tmp_path, packed[: len(packed) // 2]), skip_bad_rows=True)


def test_folders_and_globs_are_one_stream(tmp_path):
    save(tmp_path, "time;to;from\n1;b;a\n", "part2.csv")
    save(tmp_path, '{"src": "c", "dst": "d", "time": 2}\n', "part10.json")
    save(tmp_path, "", "part11.csv")
    save(tmp_path, b"\0\0\0\0", ".DS_Store")
    for data in (tmp_path, str(tmp_path / "part*"), [tmp_path / "part2.csv", tmp_path]):
        found, summary = read(data)
        assert found == [("a", "b", 1), ("c", "d", 2)]
        assert "part11.csv" in summary.warnings[0]
    for missing, message in (("nope.csv", "No such file"), ("nope*", "no file matches")):
        with pytest.raises(InputError, match=message):
            rows(tmp_path / missing)
    save(tmp_path, "src,dst,time\na,b,2024-01-01\n", "part12.csv")
    with pytest.raises(InputError, match=r"part12.csv has dates but .*part2.csv has plain numbers"):
        rows(tmp_path)


def test_standard_input_can_be_read_twice_and_reports_progress(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 9000)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TEXT)))
    reports = []
    with open_source("-", ReadOptions(), 1, lambda *report: reports.append(report)) as source:
        next(source.batches())
        reports.clear()
        assert sum(map(len, source.batches())) == source.summary.records == 2000
    assert reports == sorted(reports) and reports[0][0] < reports[-1][0] == reports[-1][1] == len(TEXT)


MOMENTS = [datetime(2024, 1, 1, hour) for hour in range(5)]
COLUMNS = {"src": ["a", " b", "é", "007", "a"], "dst": [1, 2, 3, 2**62, 5], "time": MOMENTS, "weight": [1, 2, -1, 4, 5]}
TABLE = pa.table(COLUMNS)
TABLE_EDGES = list(zip(COLUMNS["src"], COLUMNS["dst"], map(micros, MOMENTS), COLUMNS["weight"], strict=True))
IN_MEMORY = {
    "lists": lambda: COLUMNS,
    "arrays": lambda: {name: np.array(column, "M8[s]" if name == "time" else None) for name, column in COLUMNS.items()},
    "pandas": lambda: pd.DataFrame(COLUMNS, index=[9, 8, 7, 6, 5]),
    "pandas, time as index": lambda: pd.DataFrame(COLUMNS).set_index("time").tz_localize("UTC").tz_convert("Etc/GMT+5"),
    "pandas, other types": lambda: pd.DataFrame(COLUMNS).astype({"src": "category", "dst": "Int64", "weight": object}),
    "polars": lambda: pl.DataFrame(COLUMNS).with_columns(pl.col("src").cast(pl.Categorical), junk=pl.lit([1])),
    "lazy polars": lambda: pl.LazyFrame(COLUMNS),
    "arrow": lambda: pa.concat_tables([TABLE.slice(0, 1), TABLE.slice(1)]),
    "arrow stream": lambda: pa.RecordBatchReader.from_batches(TABLE.schema, TABLE.to_batches(2)),
    "dicts": TABLE.to_pylist,
    "named tuples": lambda: pd.DataFrame(COLUMNS).itertuples(index=False),
}


@pytest.mark.parametrize("kind", IN_MEMORY)
def test_tables_in_memory(monkeypatch, kind):
    monkeypatch.setattr(parts, "BATCH_ROWS", 2)
    assert rows(IN_MEMORY[kind]()) == TABLE_EDGES


@pytest.mark.parametrize("write", [pyarrow.parquet.write_table, pyarrow.feather.write_feather])
def test_columnar_files(tmp_path, monkeypatch, write):
    monkeypatch.setattr(parts, "BATCH_ROWS", 2)
    path = tmp_path / "table"
    write(TABLE, path)
    assert rows(path) == rows(io.BytesIO(gzip.compress(path.read_bytes()))) == TABLE_EDGES
    with pytest.raises(InputError, match="cut short or damaged"):
        rows(save(tmp_path, path.read_bytes()[:-20]))
    write(TABLE.set_column(1, "dst", pa.array([1, 2, 3, None, 5])), path)
    with pytest.raises(InputError, match="table, row 4: the destination is missing"):
        rows(path)
    assert rows(path, skip_bad_rows=True) == TABLE_EDGES[:3] + TABLE_EDGES[4:]


def test_bare_rows_are_source_destination_and_time():
    assert rows([("a", "b", 3), ("b", "c", 1)]) == [("a", "b", 3), ("b", "c", 1)]
    assert rows(np.array([[5, 6, 1], [4, 5, 2]])) == [(5, 6, 1), (4, 5, 2)]


def test_integer_arrays_are_not_copied_and_need_no_arrow(tmp_path):
    path = save(tmp_path, "a, b,13/01/2024,1,5\nb,c,14/01/2024")
    code = f"""
import sys
sys.path.insert(0, {str(Path(anomrank.__file__).parents[1])!r})
import numpy as np
from anomrank.base.edges import ReadOptions
from anomrank.read.source import open_source
data = {{name: np.arange(1000) for name in ("src", "dst", "time")}}
(batch,) = open_source(data, ReadOptions(), 1).batches()
print(all(np.shares_memory(getattr(batch, name), data[name]) for name in data), "pyarrow" in sys.modules)
list(open_source({str(path)!r}, ReadOptions(), None).batches())
print("pandas" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["True", "False", "False"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"src": [1], "dst": [1, 2], "time": [1]}, "differ in length"),
        ({"src": [], "dst": [], "time": []}, "no records"),
        ({"src": "ab", "dst": "cd", "time": [1, 2]}, "must be a list"),
        ({"src": ["a", None], "dst": [1, 2], "time": [1, 2]}, "row 1: the source is missing"),
        ({"src": [1, 2], "dst": [1, 2], "time": [1, np.nan]}, "row 1: the time is missing"),
        ({"src": [1, 2], "dst": [1, 2], "time": np.array(["2024", "NaT"], "M8[ns]")}, "row 1: the time"),
        (42, "cannot read edges from this int"),
        ([], "no records"),
    ],
)
def test_unusable_data(data, message):
    with pytest.raises(InputError, match=message):
        rows(data)


def test_snapshots():
    matrices = [scipy.sparse.csr_array(np.array(m)) for m in ([[0, 0], [0, 0]], [[0, 2], [3, 0]], [[0, 0], [0, 0]])]
    graphs = [nx.from_scipy_sparse_array(matrix, create_using=nx.DiGraph) for matrix in matrices]
    assert rows(matrices) == rows(iter(graphs)) == [(0, 1, 1, 2), (1, 0, 1, 3)]
    assert open_source(graphs, ReadOptions(), None).span == (0, 2)
    assert rows([nx.Graph([("a", "b")])]) == [("a", "b", 0, 1), ("b", "a", 0, 1)]
    with pytest.raises(InputError, match="square"):
        rows([scipy.sparse.csr_array((2, 3))])
    with pytest.raises(OptionError, match="no dates"):
        rows(matrices, "1h")


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1, "a", 2.0], ["1", "a", "2"]),
        ([2**70, 1], [str(2**70), "1"]),
        (np.array([2**63 + 1], np.uint64), [str(2**63 + 1)]),
        (np.arange(6, dtype=">i4")[::2], [0, 2, 4]),
        (np.array([1.0, 2.0]), [1, 2]),
        (pa.array(["x", "y", "z"]).slice(1), ["y", "z"]),
        (pl.Series(["é"]), ["é"]),
        (range(2), [0, 1]),
        ([], []),
    ],
)
def test_as_ids(values, expected):
    assert names(as_ids(values, "src")) == expected


@pytest.mark.parametrize(
    "values", [["a", None], ["a", ""], [1, np.nan], [1, 1.5], [1.0, 1e18], pd.Series([1, pd.NA]), pa.array([1, None])]
)
def test_a_missing_or_inexact_id_names_its_row(values):
    with pytest.raises(InputError, match="row 1: src"):
        as_ids(values, "src")


@pytest.mark.parametrize("values", [[1, np.nan], [1, np.inf], [1, None], [1, "x"], pl.Series([1, None])])
def test_a_bad_weight_names_its_row(values):
    with pytest.raises(InputError, match="row 1: weight"):
        as_weights(values)


def test_labels():
    normal = ["-", "", "0", "0.0", "False", "normal.", "BENIGN", "flow=Background-UDP"]
    labels = [*normal, "1", "true", "smurf", "abnormal", "flow=From-Botnet-V42"]
    found = rows({"src": range(13), "dst": range(13), "time": range(13), "y": labels}, label="y")
    assert [row[3] for row in found] == [label not in normal for label in labels]


def test_pandas_periods_are_dates():
    frame = pd.DataFrame({"src": [1], "dst": [2], "time": pd.period_range("2024-01-01", periods=1, freq="D")})
    assert rows(frame, "1d") == [(1, 2, micros("2024-01-01"))]


def test_an_archive_of_many_files_is_read_in_natural_order():
    packed = zipped({f"{n}.csv": f"src,dst,time\na,b,{n}\n" for n in reversed(range(60))})
    assert rows(io.BytesIO(packed)) == [("a", "b", n) for n in range(60)]
