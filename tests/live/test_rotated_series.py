"""What `watch` makes of a log's rotated files at each stage of their way to the archive."""

import os
import random

import pytest
from live_helpers import command, output_of, traffic
from sites import ZeekControl

pytestmark = pytest.mark.skipif(os.name != "posix", reason="ZeekControl runs on Unix only")

HOUR = 300  # records


class Zeek(ZeekControl):
    def __init__(self, folder, **options):
        super().__init__(folder, traffic(5, windows=300, each=5, gaps=False), random.Random(0), **options)
        self.folder = folder

    def hour(self, restart=False):
        self.write_lines(HOUR - 1)
        return self.rotate("down", restart)

    def watch(self, *more):
        """One run with a state. It gives what was said, but for the warm-up."""
        flags = ("--window", "1m", "--once", "--state", self.folder / "state", "-o", self.folder / "rows.csv")
        status, _, notes = command("watch", self.path, *self.flags, *flags, *more)
        assert status == 0, notes
        return "".join(note for note in notes.splitlines(keepends=True) if "warm-up" not in note)

    def ends_as_detect(self):
        self.finish()
        assert "Warning" not in self.watch("--flush")
        (self.folder / "whole").write_bytes(self.whole)
        expected = output_of("detect", self.folder / "whole", "--window", "1m", "-o", "-")
        return (self.folder / "rows.csv").read_bytes() == expected


@pytest.fixture
def zeek(tmp_path):
    return Zeek(tmp_path)


@pytest.mark.parametrize("restart", [False, True])
def test_an_hour_that_still_waits_in_the_spool_is_not_skipped(restart, zeek):
    zeek.write_lines(10)
    zeek.watch()
    first, second = zeek.hour(), zeek.hour()
    zeek.hour(restart)
    zeek.pack(second)
    zeek.pack(first)
    assert zeek.ends_as_detect()


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_an_hour_is_not_read_again_when_zeek_restarts_while_it_is_archived(share, zeek):
    zeek.watch()
    first = zeek.hour()
    zeek.write_lines(10)
    zeek.watch()
    zeek.pack(zeek.hour(restart=True))
    zeek.pack(first, share)
    assert zeek.ends_as_detect()


@pytest.mark.parametrize("share", [0, 0.3, 0.9])
def test_an_archive_that_is_being_written_is_waited_for(share, tmp_path):
    zeek = Zeek(tmp_path, moved_to="out of sight")
    zeek.write_lines(HOUR // 2)
    zeek.watch()
    archive = zeek.hour(restart=True)
    zeek.write_lines(10)
    zeek.pack(archive, share)
    assert "still being written" in zeek.watch()
    zeek.pack(archive)
    assert zeek.ends_as_detect()


def test_a_first_start_that_read_nothing_still_keeps_its_place(zeek):
    zeek.watch()
    for _ in range(2):
        zeek.pack(zeek.hour())
    assert zeek.ends_as_detect()


def test_a_first_start_does_not_read_what_was_rotated_before_it(zeek):
    zeek.pack(zeek.hour())
    waiting = zeek.hour()
    zeek.write_lines(10)
    assert "10 read" in zeek.watch()
    zeek.pack(waiting)
    assert " 0 read" in zeek.watch()


def test_a_missing_hour_is_reported(zeek):
    zeek.write_lines(10)
    zeek.watch()
    archives = [zeek.hour() for _ in range(3)]
    for archive in archives:
        zeek.pack(archive)
    archives[1].unlink()
    zeek.write_lines(10)
    notes = zeek.watch()
    assert "The records pause for" in notes and f"{2 * HOUR + 10} read" in notes


def test_a_watcher_can_learn_from_the_archive_and_go_on_in_the_log(zeek, monkeypatch):
    monkeypatch.setattr("anomrank.read.follow.drops.arrivals.REST", 0)
    for _ in range(2):
        zeek.pack(zeek.hour())
    flags = ("--window", "1m", "--once", "--state", zeek.folder / "state", "-o", zeek.folder / "rows.csv")
    output_of("watch", zeek.flags[1], *flags)
    zeek.write_lines(10)
    assert "10 read" in zeek.watch()
    zeek.pack(zeek.hour())
    assert zeek.ends_as_detect()
