"""No row stands twice in a watcher's output, however the watcher is started."""

import errno
import sys

import pytest
from live_helpers import command, csv_lines, output_of, traffic, wait_until, watcher

LINES = csv_lines(traffic(6, gaps=False))


@pytest.mark.parametrize("name", ["rows.csv", "rows.jsonl"])
@pytest.mark.parametrize("window", ["1m", 60])
def test_a_fresh_start_passes_over_the_rows_that_are_there(name, window, tmp_path):
    log, rows, expected = tmp_path / "log", tmp_path / name, tmp_path / f"expected-{name}"
    flags = (log, "--window", window, "--once", "-o", rows, "--state", tmp_path / "state")
    log.write_bytes(b"".join(LINES[:500]))
    output_of("watch", *flags)
    (tmp_path / "state").unlink()
    rows.write_bytes(rows.read_bytes()[:-5])
    log.write_bytes(b"".join(LINES[:200]))
    status, _, notes = command("watch", *flags)
    assert status == 0 and "already has scores" in notes
    log.write_bytes(b"".join(LINES))
    output_of("watch", *flags, "--flush")
    output_of("detect", log, "--window", window, "-o", expected)
    assert rows.read_bytes() == expected.read_bytes()


def test_a_fresh_start_passes_over_the_incidents_that_are_there(tmp_path):
    log, found, expected = tmp_path / "log", tmp_path / "found.jsonl", tmp_path / "expected.jsonl"
    log.write_bytes(b"".join(LINES))
    for _ in range(2):
        output_of("watch", log, "--window", "1m", "--once", "--incidents", found)
    output_of("detect", log, "--window", "1m", "--incidents", expected)
    assert sorted(found.read_bytes().splitlines()) == sorted(expected.read_bytes().splitlines()) != []


def test_a_second_watcher_on_one_output_is_refused(tmp_path):
    log, rows = tmp_path / "log", tmp_path / "rows.csv"
    log.write_bytes(b"".join(LINES[:100]))
    with watcher(log, "--window", 60, "-o", rows, "--state", tmp_path / "one"):
        wait_until(lambda: rows.exists() and rows.read_bytes().count(b"\n") == 4)
        status, _, notes = command("watch", log, "--window", 60, "-o", rows, "--state", tmp_path / "two", "--once")
    assert status == 2 and "being written by another watcher" in notes
    assert rows.read_bytes().count(b"\n") == 4


@pytest.mark.parametrize(
    ("platform", "name", "status"), [("win32", None, 141), ("win32", "a:b?", 1), ("linux", None, 1)]
)
def test_a_closed_pipe_on_windows_is_a_quiet_exit(platform, name, status, monkeypatch):
    def run(args):
        monkeypatch.setattr(sys, "platform", platform)
        raise OSError(errno.EINVAL, "Invalid argument", name)

    monkeypatch.setattr("anomrank.cli.watch.run", run)
    found, _, notes = command("watch", "-")
    assert (found, bool(notes)) == (status, status == 1)
