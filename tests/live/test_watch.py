"""`anomrank watch` on what is already in a file, run in this process."""

import errno
import gzip
import json
import os
import random
import shutil

import pytest
from live_helpers import EPOCH, append, command, csv_lines, output_of, traffic

import anomrank
from anomrank.base.edges import ReadOptions
from anomrank.read.follow.text import TextFollower, Urgency

RECORDS = traffic(2)
LINES = csv_lines(RECORDS)
ROWS = list(zip(RECORDS["time"].tolist(), RECORDS["src"], RECORDS["dst"], strict=True))


def zeek(rows, fields=("ts", "id.orig_h", "id.resp_h")):
    order = [("ts", "id.orig_h", "id.resp_h").index(field) for field in fields]
    head = "#separator \\x09\n#path\tconn\n#fields\t" + "\t".join(fields) + "\n#types\ttime\taddr\taddr\n"
    return (head + "".join("\t".join(str(row[n]) for n in order) + "\n" for row in rows) + "#close\tnow\n").encode()


def dated(pattern, step=1):
    from datetime import UTC, datetime

    moments = ((datetime.fromtimestamp(1_707_696_000 + (t - EPOCH) * step, UTC), s, d) for t, s, d in ROWS)  # 12 Feb
    return ("time;src;dst\n" + "".join(f"{t:{pattern}};{s};{d}\n" for t, s, d in moments)).encode()


FORMATS = {
    "csv": b"".join(LINES),
    "no last line end": b"".join(LINES)[:-1],
    "windows": b"\xef\xbb\xbf" + b"".join(LINES).replace(b"\n", b"\r\n"),
    "old mac": b"".join(LINES).replace(b"\n", b"\r"),
    "utf-16": b"".join(LINES).decode().encode("utf-16"),
    "repeated header": b"".join([*LINES[:700], LINES[0], *LINES[700:]]),
    "quoted line breaks": b"".join(LINES).replace(b",h3,", b',"h\n3",'),
    "no header": "".join(f"{s} {d} {t}\n" for t, s, d in ROWS if "," not in s).encode(),
    "zeek": zeek(ROWS[:900]) + zeek(ROWS[900:]),
    "json": "".join(json.dumps({"ts": t, "src": s, "dst": d}) + "\n" for t, s, d in ROWS).encode(),
    "dates in doubt at first": dated("%m/%d/%Y %H:%M:%S", step=12),
}


@pytest.fixture
def log(tmp_path):
    (tmp_path / "logs").mkdir()
    return tmp_path / "logs" / "flows.log"


@pytest.fixture
def go_on(log, tmp_path):
    """One more run of a watcher with a state and an output file. It gives standard error."""

    def run(*more, status=0):
        flags = ("--window", "1m", "--once", "--state", tmp_path / "state", "-o", tmp_path / "rows.csv")
        found, _, notes = command("watch", log, *flags, *more)
        assert found == status, notes
        return notes

    return run


@pytest.fixture
def matches(tmp_path):
    def compare(text=FORMATS["csv"]):
        (tmp_path / "whole").write_bytes(text)
        expected = output_of("detect", tmp_path / "whole", "--window", "1m", "-o", "-")
        return (tmp_path / "rows.csv").read_bytes() == expected

    return compare


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_bytes_of_detect_however_it_is_cut(name, log, go_on, matches):
    text, rng = FORMATS[name], random.Random(name)
    for stop in [*sorted(rng.sample(range(len(text) * 3 // 4 * ("doubt" in name), len(text)), 4)), len(text)]:
        log.write_bytes(text[:stop])
        go_on()
    go_on("--flush")
    assert matches(text)


@pytest.mark.parametrize("name", [name for name in FORMATS if "doubt" not in name])
def test_text_that_comes_a_few_bytes_at_a_time_loses_no_record(name, monkeypatch):
    monkeypatch.setattr("anomrank.read.follow.text.SETTLING", 0)
    follower, text, times = TextFollower(ReadOptions(), calendar=True), FORMATS[name], []
    for piece in [*(text[start : start + 3] for start in range(0, 300, 3)), text[300:], b""]:
        follower.push(piece)
        while (batch := follower.pull("log", 0, Urgency.PATIENT if piece else Urgency.FINAL)) is not None:
            times += (batch.time // 10**6).tolist()
    assert times == [t for t, s, _ in ROWS if name != "no header" or "," not in s]
    assert follower.place.offset == len(text)


@pytest.mark.parametrize("options", [(), ("--half-life", "9m", "--method", "paper"), ("--origin", "start")])
def test_csv_and_json_lines_equal_those_of_detect(log, tmp_path, options):
    log.write_bytes(FORMATS["csv"])
    flags = (log, "--window", "1m", *options)
    output_of("detect", *flags, "-o", tmp_path / "rows.jsonl")
    assert output_of("watch", *flags, "--once", "--format", "jsonl") == (tmp_path / "rows.jsonl").read_bytes()
    header, *rows = output_of("detect", *flags, "-o", "-").splitlines(keepends=True)
    assert output_of("watch", *flags, "--once", "--lateness", "2m") == b"".join([header, *rows])
    alerts = [row for row in rows if row.split(b",")[5] == b"1"]
    assert alerts and output_of("watch", *flags, "--once", "--alerts-only") == b"".join([header, *alerts])


@pytest.mark.parametrize("how", ["rename", "copytruncate", "gzip", "archive"])
def test_rotations_while_the_watcher_is_down(how, log, go_on, matches, tmp_path):
    log.write_bytes(b"".join(LINES[:300]) + LINES[300][:5])
    go_on()
    append(log, LINES[300][5:])
    log.with_name("flows.other.log").write_bytes(FORMATS["zeek"])
    for number, start in zip((3, 2, 1), (301, 800, 1500), strict=True):
        old = log.with_name(f"flows.log.{number}") if how != "archive" else tmp_path / f"old-{4 - number}"
        (shutil.copyfile if how == "copytruncate" else os.rename)(log, old)
        if how in ("gzip", "archive"):
            old.with_name(old.name + ".gz").write_bytes(gzip.compress(old.read_bytes()))
            old.unlink()
        log.write_bytes(b"".join([LINES[0], *LINES[start : {301: 800, 800: 1500}.get(start)]]))
    notes = go_on("--flush", *(["--rotated", tmp_path / "old-*"] if how == "archive" else []))
    assert matches() and "Warning" not in notes


def test_a_new_file_may_have_other_columns_or_no_header(log, go_on, matches):
    texts = [zeek(ROWS[:500]), zeek(ROWS[500:900], ("id.resp_h", "ts", "id.orig_h"))]
    texts.append("".join(f"{d}\t{t}\t{s}\n" for t, s, d in ROWS[900:]).encode())
    for number, text in enumerate(texts):
        log.write_bytes(text)
        go_on(*["--flush"] * (number == 2))
        log.rename(log.with_name(f"flows.{number}.log"))
    assert matches(zeek(ROWS))


def test_truncation_without_a_copy_is_reported_and_its_hole_passed_over(log, go_on, matches):
    log.write_bytes(b"".join(LINES[:300]))
    go_on()
    log.write_bytes(bytes(log.stat().st_size) + b"".join(LINES[300:]))
    assert "truncated or replaced" in go_on("--flush")
    assert matches()


@pytest.mark.parametrize("damage", ["none", "half a row", "other rows"])
def test_rows_after_the_checkpoint_stand_once(damage, log, go_on, matches, tmp_path):
    state, rows = tmp_path / "state", tmp_path / "rows.csv"
    log.write_bytes(b"".join(LINES[:300]))
    go_on()
    earlier = state.read_bytes()
    append(log, b"".join(LINES[300:]))
    go_on()
    state.write_bytes(earlier)
    rows.write_bytes(rows.read_bytes()[:-9] + b"9\n" * (damage == "other rows")) if damage != "none" else None
    go_on("--flush")
    assert matches()


def test_a_rotated_output_gets_a_header_and_the_next_rows(log, go_on, matches, tmp_path):
    rows = tmp_path / "rows.csv"
    log.write_bytes(b"".join(LINES[:300]))
    go_on()
    first = rows.read_bytes()
    rows.unlink()
    append(log, b"".join(LINES[300:]))
    go_on("--flush")
    header, _, rest = rows.read_bytes().partition(b"\n")
    rows.write_bytes(first + rest)
    assert first.startswith(header) and matches()


def test_a_full_disk_during_a_save_loses_and_repeats_nothing(log, go_on, matches, tmp_path, monkeypatch):
    def half_and_full(checkpoint):
        yield b"\x89ANOMRANK"
        raise OSError(errno.ENOSPC, "No space left on device")

    log.write_bytes(b"".join(LINES[:300]))
    go_on()
    before = (tmp_path / "state").read_bytes(), (tmp_path / "rows.csv").stat().st_size
    append(log, b"".join(LINES[300:]))
    with monkeypatch.context() as patch:
        patch.setattr("anomrank.base.checkpoint.encode", half_and_full)
        notes = go_on(status=1)
    assert "The last checkpoint stands" in notes and "state: No space left on device" in notes
    assert (tmp_path / "state").read_bytes() == before[0] and (tmp_path / "rows.csv").stat().st_size > before[1]
    go_on("--flush")
    assert matches() and not list(tmp_path.glob(".*.tmp"))


@pytest.mark.parametrize(
    ("row", "cause"), [(b"a,b,never,1\n", "the time 'never'"), (b"a,b,1700000040,1e200\n", "the weight '1e200'")]
)
def test_a_bad_row_stops_at_its_line_and_can_then_be_skipped(row, cause, log, go_on, matches):
    log.write_bytes(b"".join(LINES[:300]))
    go_on()
    append(log, b"".join([*LINES[300:999], row, *LINES[999:]]))
    assert f"flows.log, line 1000: {cause}" in go_on(status=1)
    assert "1 bad row, such as" in go_on("--skip-bad-rows", "--flush")
    assert matches()


def test_late_and_stray_records_are_reported(log, go_on):
    log.write_bytes(b"".join([*LINES[:300], LINES[1], LINES[2], b"a,b,4000000000,1\n", *LINES[300:]]))
    notes = go_on()
    assert "2 late records" in notes and "1 stray record" in notes


def test_dates_that_stay_in_doubt_are_refused_until_a_flag_settles_them(log, go_on, matches):
    log.write_bytes(dated("%d/%m/%Y %H:%M:%S"))
    assert "--time-format day-first" in go_on(status=1)
    go_on("--time-format", "day-first", "--flush")
    assert matches(dated("%Y-%m-%d %H:%M:%S"))


def test_a_window_that_deletes_too_much_stops_the_watcher_unless_skipped(log):
    log.write_bytes(b"src,dst,time,weight\na,b,0,1\na,b,1,-2\na,b,2,1\n")
    status, _, notes = command("watch", log, "--window", 1, "--once")
    assert status == 1 and "in the window at 1" in notes
    rows = output_of("watch", log, "--window", 1, "--once", "--skip-bad-rows").splitlines()[1:]
    assert [row[:3] for row in rows] == [b"0,1", b"1,0", b"2,1"]


@pytest.mark.parametrize(
    "flags",
    [
        ("--window", "2m"),
        ("--window", "60000000"),
        ("--lateness", "1s"),
        ("--origin", "start"),
        ("--method", "paper"),
        ("--half-life", "2h"),
        ("--undirected",),
        ("--weight", "time"),
    ],
)
def test_flags_that_contradict_the_state_are_refused(flags, log, go_on, tmp_path):
    log.write_bytes(b"".join(LINES[:300]))
    go_on("--half-life", "1h")
    go_on("--half-life", "60", "--method", "robust", "--origin", "epoch", "--lateness", "0s")
    before = (tmp_path / "state").read_bytes()
    assert f"{' '.join(flags)} contradicts" in go_on(*flags, status=1)
    assert (tmp_path / "state").read_bytes() == before


def test_a_damaged_state_is_left_alone(log, go_on, tmp_path):
    log.write_bytes(FORMATS["csv"])
    anomrank.Stream("1m").save(tmp_path / "state")
    go_on()
    damaged = (tmp_path / "state").read_bytes()[:-1]
    (tmp_path / "state").write_bytes(damaged)
    assert "state is damaged" in go_on(status=1)
    assert (tmp_path / "state").read_bytes() == damaged


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("flows.csv", 2, "give one, such as --window"),
        ("absent.csv --window 1m", 1, "no such file"),
        ("flows.csv dates.csv --window 1m", 2, "Put a pattern in quotes"),
        (". --window 1m --rotated old", 2, "--rotated is for a single log"),
        ("absent* --window 1m", 1, "no records"),
        ("flows.gz --window 1m", 1, "zcat"),
        ("empty.csv --window 1m", 1, "no records"),
        ("dates.csv --window 60", 1, "needs a unit"),
        ("flows.csv --window 1m -o flows.csv", 2, "both name"),
        ("flows.csv --window 1m --state flows.csv", 2, "both name"),
        ("flows.csv --window 1m --state dates.csv", 1, "not an anomrank checkpoint"),
        ("flows.csv --window 1m --state absent/state", 2, "folder does not exist"),
        ("flows.csv --window 1m -o dates.csv", 2, "something other than"),
        ("flows.csv --window 1m -o rows.parquet", 2, "Parquet"),
        ("flows.csv --window 1m -o rows.csv --format jsonl", 2, "contradicts"),
    ],
)
def test_mistakes_get_a_message_and_harm_no_file(arguments, status, message, tmp_path, monkeypatch):
    files = {"flows.csv": FORMATS["csv"], "flows.gz": gzip.compress(LINES[0]), "empty.csv": LINES[0]}
    files["dates.csv"] = dated("%Y-%m-%d %H:%M:%S")
    for name, text in files.items():
        (tmp_path / name).write_bytes(text)
    monkeypatch.chdir(tmp_path)
    found, out, notes = command("watch", *arguments.split(), "--once")
    assert (found, message in notes) == (status, True), notes
    assert not out and all((tmp_path / name).read_bytes() == text for name, text in files.items())


def test_records_are_left_out_as_in_detect_also_from_rotated_files(log, go_on, tmp_path):
    scope = ("--since", EPOCH + 1500, "--until", ROWS[-100][0], "--ignore", "h1->h2", "--ignore", "h7")
    log.write_bytes(b"".join(LINES[:30]))
    assert "29 out of range" in go_on(*scope, "--undirected")
    for number, (start, stop) in zip((2, 1), ((30, 60), (60, None)), strict=True):
        log.rename(f"{log}.{number}")
        log.write_bytes(b"".join([LINES[0], *LINES[start:stop]]))
    notes = go_on(*scope, "--flush")
    assert " ignored" in notes and "Warning" not in notes
    (tmp_path / "whole").write_bytes(FORMATS["csv"])
    expected = output_of("detect", tmp_path / "whole", "--window", "1m", "-o", "-", "--undirected", *scope)
    assert (tmp_path / "rows.csv").read_bytes() == expected


def test_times_without_a_year_keep_their_year_through_a_restart(log, go_on, tmp_path):
    moments = [f"{day} {hour:02}:00:00" for day in ("Dec 31", "Jan  1") for hour in range(24)]
    lines = [b"time,src,dst\n", *(f"{moment},a,b\n".encode() for moment in moments)]
    log.write_bytes(b"".join(lines[:20]))
    os.utime(log, (0, 1_577_836_000))  # on the last evening of 2019
    assert "2019" in go_on()
    append(log, b"".join(lines[20:]))
    go_on("--flush")
    rows = (tmp_path / "rows.csv").read_text().splitlines()
    assert rows[1].startswith("2019-12-31T00:00:00Z,1,") and rows[-1].startswith("2020-01-01T23:00:00Z,1,")
