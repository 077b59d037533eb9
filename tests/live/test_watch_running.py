"""`anomrank watch` while its input is still being written."""

import os
import signal
import time

import pytest
from crash_drill import drill
from live_helpers import EPOCH, command, csv_lines, output_of, traffic, wait_until, watcher
from sites import Logrotate, ZeekControl

from anomrank.read.follow.event import Event
from anomrank.read.follow.pipe import PipeFollower

LINES = csv_lines(traffic(3, gaps=False))

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals")


@pytest.fixture
def expected(tmp_path):
    (tmp_path / "whole").write_bytes(b"".join(LINES))
    return output_of("detect", tmp_path / "whole", "--window", 60, "-o", "-")


def test_a_pipe_gets_each_row_at_once_and_the_last_when_it_goes_quiet():
    with watcher("-", "--window", "1m") as process:
        process.stdin.write(f"src,dst,time\na,b,{EPOCH}\na,c,{EPOCH + 119.9}\n".encode())
        assert process.row().startswith(b"start,edges")
        assert process.row().startswith(b"2023-11-14T22:14:00Z,1,")
        assert process.row().startswith(b"2023-11-14T22:15:00Z,1,")
        process.stdin.close()
        assert (process.wait(), process.row()) == (0, b"")


def test_a_leap_to_the_present_needs_no_vote():
    now = time.time()
    with watcher("-", "--window", "1s") as process:
        process.stdin.write(f"src,dst,time\na,b,{now - 500}\na,c,{now}\n".encode())
        edges = [process.row().split(b",")[1] for _ in range(502)]
        assert edges == [b"edges", b"1", *[b"0"] * 499, b"1"]


@posix_only
@pytest.mark.parametrize(("stop", "status"), [("SIGTERM", 0), ("SIGINT", 130)])
def test_a_signal_saves_the_open_window_and_frees_the_state(stop, status, tmp_path, expected):
    flags = ("-", "--window", 60, "--state", tmp_path / "state")
    with watcher(*flags) as process:
        process.stdin.write(b"".join(LINES[:27]))
        rows = process.row() + process.row()
        refused, _, notes = command("watch", *flags)
        assert refused == 1 and "in use by another watcher" in notes
        process.stdin.write(b"".join(LINES[27:52]))
        rows += process.row()
        process.send_signal(getattr(signal, stop))
        assert process.wait() == status and b"1 record in open windows" in process.note.rest()
    (tmp_path / "rest").write_bytes(b"".join(LINES[52:]))
    rest = output_of("watch", tmp_path / "rest", *flags[1:], "--once", "--flush")
    assert rows + rest.partition(b"\n")[2] == expected


@posix_only
def test_without_a_state_a_signal_writes_the_open_window(tmp_path, expected):
    with watcher(tmp_path / "whole", "--window", 60) as process:
        rows = b"".join(process.row() for _ in range(80))
        process.terminate()
        assert rows + process.row.rest() == expected


def test_rows_from_a_pipe_are_never_taken_back(tmp_path):
    rows = tmp_path / "rows.csv"
    flags = ("-", "--window", 60, "--state", tmp_path / "state", "-o", rows)
    with watcher(*flags) as process:
        process.stdin.write(b"".join(LINES[:27]))
        wait_until((tmp_path / "state").exists)
        process.stdin.write(b"".join(LINES[27:102]))
        wait_until(lambda: rows.read_bytes().count(b"\n") == 5)
    before = rows.read_bytes()
    with watcher(*flags) as process:
        process.stdin.write(b"".join(LINES[102:130]))
        process.stdin.close()
        assert process.wait() == 0
    assert rows.read_bytes().startswith(before) and rows.stat().st_size > len(before)


@pytest.mark.drill
@pytest.mark.parametrize("site", [Logrotate, *[ZeekControl] * (os.name == "posix")])
def test_kills_at_random_moments_change_no_row(site, tmp_path):
    found, expected, events = drill(tmp_path, site, kills=6, seed=1)
    assert found == expected
    assert any(what.startswith("log") for what in events)


@pytest.mark.parametrize("can_select", [False, *[True] * (os.name == "posix")])
def test_a_pipe_is_read_with_and_without_select(can_select, monkeypatch):
    monkeypatch.setattr("anomrank.read.follow.pipe.CAN_SELECT", can_select)
    reading, writing = os.pipe()
    follower = PipeFollower(reading, "pipe")
    assert follower.read(0.01) is Event.QUIET
    os.write(writing, b"half")
    assert follower.read(60) == b"half"
    os.write(writing, b" a line\n")
    assert follower.finish_line(60) == b" a line\n"
    os.close(writing)
    assert follower.read(60) is Event.END
    os.close(reading)
