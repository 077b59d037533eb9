"""A log is read once, with its repeated lines folded, and neither of the two shows in the result."""

import errno
import pickle
import tempfile

import numpy as np
import pandas as pd
import pytest

import anomrank
from anomrank.base.edges import ReadOptions
from anomrank.batch import backlog
from anomrank.batch.detect import run
from anomrank.evaluation.attacks import score_labelled
from anomrank.read.parts import TextFile
from anomrank.read.source import Source, open_source
from anomrank.read.text import blocks

HEADER = "time,src,dst,bytes,site,label\n"


def log_lines(bad_share=0.0):
    rng = np.random.default_rng(0)
    lines = []
    for time in np.sort(rng.integers(1000, 9000, 1200)):
        src, dst = rng.integers(12, size=2)
        cells = [time, f"h{src}", f"h{dst}", round(rng.random(), 3), f"s{rng.integers(3)}", int(rng.random() < 0.1)]
        if rng.random() < bad_share:
            cells[rng.integers(4)] = ""
        lines += [",".join(map(str, cells)) + "\n"] * rng.choice([1, 1, 2, 15])
    return lines


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1 << 14)
    path = tmp_path / "log.csv"
    path.write_text(HEADER + "".join(log_lines()))
    return path


@pytest.fixture
def passes(monkeypatch):
    started, jobs = [], TextFile.jobs
    monkeypatch.setattr(TextFile, "jobs", lambda part, layout: started.append(part) or jobs(part, layout))
    return started


def assert_same(got, want):
    for name in ("start", "edges", "score", "alert", "group"):
        assert np.array_equal(getattr(got, name), getattr(want, name)), name
    assert got.window == want.window


@pytest.mark.parametrize("options", [{}, {"weight": "bytes"}, {"by": "site"}, {"origin": "start"}])
@pytest.mark.parametrize("memory", [backlog.MEMORY_BYTES, 5000])
def test_choosing_the_window_takes_no_second_pass(log, passes, monkeypatch, options, memory):
    monkeypatch.setattr(backlog, "MEMORY_BYTES", memory)
    chosen = anomrank.detect(log, **options)
    assert len(passes) == 1
    assert_same(chosen, anomrank.detect(log, int(chosen.window), **options))


@pytest.mark.parametrize(("module", "name"), [(tempfile, "TemporaryFile"), (pickle, "dump")])
def test_with_no_room_on_disk_the_log_is_read_again(log, passes, monkeypatch, module, name):
    def refuse(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(backlog, "MEMORY_BYTES", 5000)
    monkeypatch.setattr(module, name, refuse)
    chosen = anomrank.detect(log, by="site")
    assert len(passes) == 2
    assert chosen.summary.records == len(log_lines())
    assert_same(chosen, anomrank.detect(log, int(chosen.window), by="site"))


@pytest.mark.parametrize("options", [{}, {"weight": "bytes"}, {"by": "site"}, {"since": 2000, "ignore": ["h3"]}])
def test_folding_changes_no_score_count_or_line_number(log, monkeypatch, options):
    log.write_text(HEADER + "".join(log_lines(bad_share=0.02)))
    read = ReadOptions(skip_bad_rows=True, **options)
    folded = run(log, None, read)
    monkeypatch.setattr(Source, "fold_repeats", lambda source: None)
    spelt = run(log, None, read)
    assert_same(folded, spelt)
    assert folded.summary == spelt.summary and folded.summary.skipped > 10


def test_folding_changes_no_count_of_attacks(log):
    table = pd.read_csv(log)
    _, attacks = score_labelled(log, 100, ReadOptions(label="label"))
    assert attacks.edges["records"].to_numpy().sum() == len(table)
    assert attacks.by_window.tolist() == table.groupby(table.time // 100).label.sum().tolist()


@pytest.mark.parametrize("options", [{}, {"weight": "bytes"}, {"by": "site"}])
def test_columns_of_numbers_are_folded_as_lines_are(monkeypatch, options):
    rng = np.random.default_rng(1)
    rows = rng.integers(3, size=(600, 5)).astype(float)
    rows[:, 0] = np.arange(len(rows)) // 3
    rows[rng.random(len(rows)) < 0.02, 1] = 0.5  # which is no id
    table = dict(
        zip(["time", "src", "dst", "bytes", "site"], rows.repeat(rng.integers(1, 20, len(rows)), 0).T, strict=True)
    )
    with open_source(table, ReadOptions(skip_bad_rows=True, **options), 5) as source:
        source.fold_repeats()
        (batch,) = source.batches()
    assert len(batch) < len(rows) < batch.records
    folded = anomrank.detect(table, 5, skip_bad_rows=True, **options)
    monkeypatch.setattr(Source, "fold_repeats", lambda source: None)
    spelt = anomrank.detect(table, 5, skip_bad_rows=True, **options)
    assert_same(folded, spelt)
    assert folded.summary == spelt.summary and folded.summary.skipped > 10
