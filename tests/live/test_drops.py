"""`anomrank watch FOLDER`: each finished file once. `detect` on the same records is the oracle."""

import bz2
import gzip
import io
import json
import lzma
import os
import random
import time
import zipfile

import pyarrow as pa
import pyarrow.parquet
import pytest
from live_helpers import EPOCH, append, command, csv_lines, cut, output_of, traffic, wait_until, watcher

from anomrank.base.checkpoint import read_checkpoint
from anomrank.read.follow.drops import arrivals, intake, ledger

RECORDS = {name: values for name, values in traffic(4, gaps=False).items() if name != "weight"}
HEADER, *LINES = csv_lines(RECORDS)
EACH = 125  # records in five minutes


def text(number):
    return HEADER + b"".join(LINES[EACH * number : EACH * (number + 1)])


def parquet(number):
    sink = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(cut(RECORDS, EACH * number, EACH * (number + 1))), sink)
    return sink.getvalue()


def json_lines(number):
    rows = pa.table(cut(RECORDS, EACH * number, EACH * (number + 1))).to_pylist()
    return "\n".join(map(json.dumps, rows)).encode()  # with no last line end


def zipped(number):
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w") as archive:
        archive.writestr("flows.csv", text(number))
    return sink.getvalue()


def packed(compress):
    return lambda number: compress(text(number))


FORMS = {
    "csv": text,
    "gz": packed(gzip.compress),
    "bz2": packed(bz2.compress),
    "xz": packed(lzma.compress),
    "zst": packed(lambda data: pa.compress(data, "zstd", asbytes=True)),
    "parquet": parquet,
    "jsonl": json_lines,
    "zip": zipped,
}


class Collector:
    """A folder of drops, and runs of a watcher with a state on it."""

    def __init__(self, tmp_path):
        self.folder, self.state, self.rows = tmp_path / "drops", tmp_path / "state", tmp_path / "rows.csv"
        self.folder.mkdir()

    def drop(self, name, data, age=10):
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(data)
        os.utime(path, (0, time.time() - age))
        return path

    def run(self, *more, status=0, source=None):
        flags = ("--window", "1m", "--once", "--state", self.state, "-o", self.rows)
        found, _, notes = command("watch", source or self.folder, *flags, *more)
        assert found == status, notes
        return "".join(note for note in notes.splitlines(keepends=True) if "warm-up" not in note)

    def matches(self, drops, *flags):
        whole = self.state.with_name("whole")
        whole.write_bytes(HEADER + b"".join(LINES[: EACH * drops]))
        return self.rows.read_bytes() == output_of("detect", whole, "--window", "1m", "-o", "-", *flags)


@pytest.fixture
def site(tmp_path):
    return Collector(tmp_path)


def test_files_of_every_format_are_taken_in_the_order_of_their_records(site):
    rng = random.Random(0)
    for number, (suffix, form) in enumerate([*FORMS.items()] * 2):
        site.drop(f"day{number % 3}/{rng.random()}.{suffix}", form(number), age=rng.uniform(10, 1000))
        if number in (2, 9):
            assert "Warning" not in site.run("--ignore", "h1")
    for name in (".hidden", "_SUCCESS", "flows.csv.part", "nfcapd.current.77"):
        site.drop(name, text(0)[:-9].replace(b"h", b"x"))
    site.drop("idle.csv", HEADER)
    site.drop("empty.gz", b"")
    notes = site.run("--flush", "--ignore", "h1")
    assert "Warning" not in notes and "750 read" in notes
    assert site.matches(16, "--ignore", "h1")


def test_a_pattern_takes_only_its_files_and_the_watcher_does_not_read_its_own(site):
    site.state, site.rows = site.folder / "state", site.folder / "rows.csv"
    site.drop("a.csv", text(0))
    site.run()
    site.run()
    site.drop("b.csv", text(1))
    site.drop("notes.txt", b"nothing to read")
    assert "Warning" not in site.run("--flush", source=site.folder / "*.csv")
    assert site.matches(2)


def test_unsorted_files_that_overlap_give_no_late_record(site):
    shuffled = random.Random(0).sample(LINES[: 4 * EACH], 4 * EACH)
    for number in range(3):
        site.drop(f"{number}.csv", HEADER + b"".join(shuffled[number::3]))
    assert "late record" not in site.run("--flush")
    assert site.matches(4)


@pytest.mark.parametrize("suffix", FORMS)
def test_a_half_written_file_is_left_until_it_is_whole(suffix, site):
    site.drop("0.csv", text(0))
    whole = FORMS[suffix](1)
    for size in (1, len(whole) // 2 + 5, len(whole) - 2):
        site.drop(f"1.{suffix}", whole[:size])
        notes = site.run()
        assert "half written" in notes and "Warning" not in notes
    site.drop(f"1.{suffix}", whole)
    site.run("--flush")
    assert site.matches(2)


def test_a_file_that_grows_or_is_renamed_copied_or_compressed_gives_each_record_once(site):
    whole = text(0) + b"".join(LINES[EACH : 3 * EACH])
    path = site.drop("a.csv", text(0))
    site.run()
    site.drop("a.csv", whole)
    assert "250 read" in site.run()
    path.rename(site.folder / "b.csv")
    site.drop("c.csv.gz", gzip.compress(whole))
    site.drop("a.csv", text(3))
    notes = site.run("--flush")
    assert "125 read" in notes and "Warning" not in notes
    assert site.matches(4)


def test_a_late_file_counts_in_its_own_windows_while_they_are_open(site):
    for number in (0, 2, 1, 3):
        site.drop(f"{number}.csv", text(number))
        assert "late record" not in site.run("--lateness", "10m")
    site.run("--flush")
    assert site.matches(4)
    site.drop("old.csv", HEADER + f"x,y,{EPOCH}\n".encode())
    assert "1 late record" in site.run()


def test_deleted_files_are_not_missed_unless_all_are_gone(site):
    paths = []
    for number in range(4):
        paths.append(site.drop(f"{number}.csv", text(number)))
        if number > 1:
            paths.pop(0).unlink()
        assert "Warning" not in site.run()
    for path in paths:
        path.unlink()
    site.drop("4.csv", text(4))
    assert "If others came and were deleted" in site.run("--flush")
    assert site.matches(5)


def test_the_state_stops_growing_and_forgotten_files_are_not_read_again(site, monkeypatch):
    monkeypatch.setattr(ledger, "FILES_KEPT", 3)
    for number in range(8):
        site.drop(f"{number}.csv", text(number))
        site.run()
    assert len(read_checkpoint(site.state).arrays["watch.drops_stamp"]) == 4
    site.drop("again.csv", text(1))
    assert "again.csv" in site.run("--flush")
    assert site.matches(8)


def test_a_large_file_is_taken_in_rounds_and_resumed_between_them(site, monkeypatch):
    monkeypatch.setattr(intake, "ROUND_RECORDS", 100)
    monkeypatch.setattr("anomrank.read.text.blocks.BLOCK_BYTES", 1000)
    site.drop("a.csv", HEADER + b"".join([*LINES[:700], b"a,b,never\n", *LINES[700:]]))
    assert "a.csv, line 702: the time 'never'" in site.run(status=1)
    assert site.rows.read_bytes().count(b"\n") > 15
    assert "1 bad row" in site.run("--skip-bad-rows", "--flush")
    assert site.matches(16)


def test_a_file_that_stays_damaged_stops_the_watcher_unless_skipped(site):
    site.drop("0.csv", text(0))
    site.drop("bad.gz", FORMS["gz"](5)[:20], age=1000)
    notes = site.run(status=1)
    assert "bad.gz" in notes and "--skip-bad-rows" in notes
    site.drop("1.csv", text(1))
    assert "is passed over" in site.run("--skip-bad-rows", "--flush")
    assert site.matches(2)


def test_one_file_shows_the_others_the_order_of_day_and_month(site):
    for name, day in (("a", "12/03"), ("b", "13/03")):
        site.drop(name, f"time,src,dst\n{day}/2024 23:59:00,a,b\n".encode())
    site.run("--window", "1d")
    site.drop("c", b"time,src,dst\n01/04/2024 00:00:00,a,b\n")
    site.run("--window", "1d", "--flush")
    rows = [row.split(",") for row in site.rows.read_text().splitlines()[1:]]
    assert [start[:10] for start, edges, *_ in rows if edges == "1"] == ["2024-03-12", "2024-03-13", "2024-04-01"]


def test_a_file_is_not_opened_before_it_has_come_to_rest(site, monkeypatch):
    monkeypatch.setattr(arrivals, "REST", 0.3)
    folder = arrivals.Arrivals(str(site.folder), [], [], print)
    site.drop("old.csv", text(0))
    site.drop("new.csv", text(1), age=-3600)  # by a clock that is ahead
    assert folder.look(0) is None
    time.sleep(0.3)
    assert len(folder.look(0)) == 2


@pytest.mark.drill
def test_kills_while_files_come_and_go_change_no_row(site):
    rng, paths = random.Random(0), []
    flags = (site.folder, "--window", "1m", "--state", site.state, "-o", site.rows)
    for life in range(4):
        with watcher(*flags) as process:
            for number in range(4 * life, 4 * life + 4):
                suffix = rng.choice(list(FORMS))
                data = FORMS[suffix](number)
                paths.append(site.drop(f"{rng.random()}.{suffix}", data[: len(data) // 2], age=0))
                time.sleep(rng.uniform(0, 0.5))
                append(paths[-1], data[len(data) // 2 :])
            least = 20 * life + 1
            wait_until(lambda least=least: site.rows.exists() and site.rows.read_bytes().count(b"\n") > least)
            time.sleep(rng.uniform(0, 0.02))
            process.kill()
            assert b"Warning" not in process.note.rest()
        paths.pop(0).unlink()
    site.run("--flush")
    assert site.matches(16)


def test_of_a_folder_of_zeek_logs_only_the_connections_are_read(site):
    def log(path, more):
        rows = zip(RECORDS["time"][:EACH], RECORDS["src"], RECORDS["dst"], strict=False)
        head = f"#separator \\x09\n#path\t{path}\n#fields\tts\tid.orig_h\tid.resp_h\t{more}\n"
        return (head + "".join(f"{time}.0\t{src}\t{dst}\t-\n" for time, src, dst in rows)).encode()

    site.drop("dns.00:00:00-01:00:00.log", log("dns", "query"))
    site.drop("stderr.log", b"listening on eth0\n")
    assert " 0 read" in site.run()
    site.drop("conn.00:00:00-01:00:00.log", log("conn", "conn_state"))
    notes = site.run()
    assert f"{EACH} read" in notes and "only the connection logs" in notes and "Waiting" not in notes


@pytest.mark.parametrize("is_from_the_future", [False, True])
def test_time_goes_back_only_after_a_file_from_the_future(is_from_the_future, site):
    first, second, third = (HEADER + b"".join(LINES[start : start + 500]) for start in (0, 500, 1000))
    for number, data in enumerate([first, third.replace(b",17", b",47") if is_from_the_future else third, second]):
        site.drop(f"{number}.csv", data)
        notes = site.run()
    starts = [row.partition(",")[0] for row in site.rows.read_text().splitlines()[1:]]
    assert len(starts) == len(set(starts))
    assert ("Time goes back" if is_from_the_future else "500 late records") in notes
