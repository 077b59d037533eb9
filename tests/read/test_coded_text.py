"""Columns that come as codes of strings read and score as they do when they are spelt out."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading_helpers import read

import anomrank
from anomrank.base.edges import ReadOptions
from anomrank.read import parquet, parts
from anomrank.read.source import open_source
from anomrank.read.values.coded import CodedText

# With a name that is there twice, one that is no name, one for "unset", and one that no row has.
NAMES = [*(f"10.0.0.{host}" for host in range(30)), "10.0.0.1", "", "-", "Ann", "ANN"]
ROWS = 3000


def coded_table(nulls=False):
    rng = np.random.default_rng(0)

    def column(names, used):
        codes = rng.integers(used, size=ROWS).astype(np.int8)
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=nulls & (codes == 3)), names)

    ends = {end: column(NAMES, len(NAMES) - 1) for end in ("src", "dst")}
    return pa.table({"time": np.arange(ROWS), **ends, "site": column(["b", "a", "unused"], 2)})


def spelt(table):
    return table.cast(pa.schema([("time", pa.int64()), *((name, pa.string()) for name in table.schema.names[1:])]))


def assert_read_alike(data, expected, **options):
    options["skip_bad_rows"] = True
    rows, summary = read(data, 50, **options)
    expected_rows, expected_summary = read(expected, 50, **options)
    assert rows == expected_rows
    assert summary.skipped + summary.passed_over == expected_summary.skipped + expected_summary.passed_over > 0
    got, want = anomrank.detect(data, 50, **options), anomrank.detect(expected, 50, **options)
    assert got.to_arrow().equals(want.to_arrow())
    assert got.summary.warnings == want.summary.warnings


@pytest.mark.filterwarnings("ignore::anomrank.AnomRankWarning")
@pytest.mark.parametrize("options", [{}, {"by": "site"}, {"ignore": ["10.0.0.8/29", "Ann"], "since": 100}])
@pytest.mark.parametrize("nulls", [False, True])
def test_a_table_of_codes(options, nulls):
    table = coded_table(nulls)
    assert_read_alike(table, spelt(table), **options)


@pytest.mark.filterwarnings("ignore::anomrank.AnomRankWarning")
def test_parquet_keeps_its_codes_and_every_choice_of_columns_is_cut_alike(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_LEAST_GROUP_ROWS", 500)
    monkeypatch.setattr(parts, "BATCH_ROWS", 400)
    table = spelt(coded_table())
    pq.write_table(table, tmp_path / "log.parquet", row_group_size=1100)
    with open_source(tmp_path / "log.parquet", ReadOptions(skip_bad_rows=True), 50) as source:
        blocks = [parsed for _, parsed in source.parsed()]
        assert [len(batch) for batch in source.parts[0].whole_batches()] == [block.length for block in blocks]
    assert all(isinstance(block.batch.src, CodedText) for block in blocks)
    assert_read_alike(tmp_path / "log.parquet", table, by="site")
