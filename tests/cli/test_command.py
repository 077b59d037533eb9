"""The `anomrank` command, end to end on a small log with one scan in it."""

import contextlib
import csv
import io
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet
import pytest
from flow_logs import flow_log
from made_results import hostile_result

import anomrank
from anomrank.cli import listing, main, terminal
from anomrank.cli.demo import show_attacks
from anomrank.evaluation.demo import Attack

SCANNER = "[red]=scan\x1b[2J"
SHOWN_SCANNER = "[red]=scan\\x1b[2J"
SCAN_HOUR = "2024-05-07 06:00"
ENVIRONMENT = {"PYTHONPATH": str(Path(anomrank.__file__).parents[1]), "TERM": "xterm", "PYTHONUTF8": "1"}
ENVIRONMENT |= {name: os.environ[name] for name in ("PATH", "HOME", "LD_LIBRARY_PATH") if name in os.environ}
COMMAND = [sys.executable, "-m", "anomrank"]


@pytest.fixture
def log(tmp_path, monkeypatch):
    """200 hours of traffic among 12 hosts, and a scan in hour 150."""
    rng = np.random.default_rng(0)
    rows = [(hour, f"h{a}", f"h{b}") for hour in range(200) for a, b in rng.integers(12, size=(30, 2))]
    rows += [(150, SCANNER, f"target{n}") for n in range(80)]
    start = np.datetime64("2024-05-01T00:10:00")
    lines = (f"{start + np.timedelta64(hour, 'h')},{a},{b},{1 + len(b)}\n" for hour, a, b in rows)
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text("time,src,dst,size\n" + "".join(lines))
    return "log.csv"


@pytest.fixture
def run(capsys):
    return lambda *args: (main(args), *capsys.readouterr())


def modules_loaded_by(*args):
    code = "import sys, anomrank.cli; assert anomrank.cli.main() == 0; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, *args], env=ENVIRONMENT, capture_output=True, check=True)
    return set(done.stdout.decode().splitlines()[-1].split())


def on_a_terminal(*args, columns):
    termios = pytest.importorskip("termios")
    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (50, columns))
    with subprocess.Popen([*COMMAND, *args], env=ENVIRONMENT, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        output = b""
        with contextlib.suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(ours, 65536):
                output += chunk
    os.close(ours)
    assert process.returncode == 0, output
    return output.decode()


def test_version(run):
    assert run("--version") == (0, f"anomrank {anomrank.__version__}\n", "")


@pytest.mark.parametrize("args", [["--help"], ["detect", "--help"]])
def test_help_imports_nothing_heavy(args):
    assert not modules_loaded_by(*args) & {"numpy", "pyarrow", "rich", "scipy"}


@pytest.mark.parametrize("output", [[], ["-o", "scores.parquet"], ["-o", "scores.jsonl", "--report", "report.html"]])
def test_a_run_off_a_terminal_imports_only_what_it_needs(log, output):
    assert not modules_loaded_by("detect", log, "--window", "1h", *output) & {"rich", "pandas", "matplotlib"}


@pytest.mark.parametrize("output", [[], ["--report", "report.html"]])
def test_a_plain_flow_log_and_its_evidence_need_no_pyarrow(tmp_path, monkeypatch, output):
    monkeypatch.chdir(tmp_path)
    flow_log().to_csv("flows.csv", index=False)
    loaded = modules_loaded_by("detect", "flows.csv", *output)
    assert "anomrank.report.second_pass" in loaded and "pyarrow" not in loaded


def test_the_list_goes_to_standard_output_and_notes_to_standard_error(log, run):
    status, out, err = run("detect", log, "--window", "1h", "--top", "3")
    heading, sentence, command = out.strip().splitlines()[:3]
    assert status == 0
    assert re.fullmatch(rf"1\. (HIGH|MEDIUM|LOW) scan, {SCAN_HOUR} to 07:00 UTC, score [\d.]+", heading)
    assert sentence.strip().startswith(SHOWN_SCANNER)
    assert command.strip().startswith("anomrank records log.csv --node $'[red]=scan\\x1b[2J' --role sender --since")
    assert "6,080 read, 6,080 scored" in err
    assert "200 windows of 1h" in err
    assert "\x1b" not in out + err


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--method paper --damping 0.7 --tolerance 1e-6", {"method": "paper", "damping": 0.7, "tolerance": 1e-6}),
        ("--src dst --dst src --time 0 --weight size", {"src": "dst", "dst": "src", "time": 0, "weight": "size"}),
        ("--undirected --half-life 1d --warmup 7d", {"directed": False, "half_life": "1d", "warmup": "7d"}),
        ("--half-life 12 --warmup 120 --alert-rate 0.2", {"half_life": 12, "warmup": 120, "alert_rate": 0.2}),
        ("--origin start --timezone Asia/Kolkata", {"origin": "start", "timezone": "Asia/Kolkata"}),
    ],
)
def test_flags_give_what_the_library_gives(log, run, flags, options):
    status, out, _ = run("detect", log, "--window", "1h", "-o", "-", *flags.split())
    rows, expected = list(csv.DictReader(io.StringIO(out))), anomrank.detect(log, "1h", **options)
    assert status == 0
    assert [np.datetime64(row["start"].removesuffix("Z")) for row in rows] == list(expected.start)
    for column in ("edges", "score", "score_s", "score_w", "alert"):
        assert [float(row[column]) for row in rows] == getattr(expected, column).tolist()


def test_a_plain_number_is_a_window_in_the_times_own_unit(log, run):
    Path("ticks.txt").write_text("a 5 b\nb 70 c\nc 130 a\n")
    _, out, _ = run("detect", "ticks.txt", "--columns", "src,time,dst", "--window", "60", "-o", "-")
    assert [line.split(",")[:2] for line in out.splitlines()[1:]] == [["0", "1"], ["60", "1"], ["120", "1"]]


def test_files_are_written_and_standard_output_stays_empty(log, run):
    for name in ("s.csv", "s.jsonl", "s.parquet"):
        assert run("detect", log, "--window", "1h", "-o", name, "--report", "r.html")[:2] == (0, "")
    assert Path("s.csv").read_text() == run("detect", log, "--window", "1h", "-o", "-")[1]
    assert json.loads(Path("s.jsonl").read_text().splitlines()[150])["node"] == SCANNER
    assert pyarrow.parquet.read_table("s.parquet")["node"][150].as_py() == SCANNER
    assert SCAN_HOUR in Path("r.html").read_text()
    assert sorted(os.listdir()) == ["log.csv", "r.html", "s.csv", "s.jsonl", "s.parquet"]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("", "COMMAND"),
        ("detect", "FILE"),
        ("detect log.csv --win 1h", "--win"),
        ("detect log.csv --window soon", "soon"),
        ("detect log.csv --window 1h --damping 2", "damping"),
        ("detect log.csv --top -1", "whole number"),
        # The input is missing too, so these show that outputs are checked first.
        ("detect missing.csv -o scores.xlsx", ".parquet"),
        ("detect missing.csv -o nowhere/scores.csv", "folder does not exist"),
        ("detect missing.csv --report .", "directory"),
        ("detect missing.csv --report -", "name of a file"),
        ("detect missing.csv -o same.csv --report ./same.csv", "its own file"),
        ("detect missing.csv --report log.csv", "no HTML page"),
    ],
)
def test_usage_errors_exit_2(log, run, args, message):
    status, out, err = run(*args.split())
    assert (status, out, os.listdir()) == (2, "", [log])
    assert message in err


@pytest.mark.parametrize("source", ["log.csv", "./log.csv", ".", "*.csv", "link", "twin"])
@pytest.mark.parametrize("flag", ["-o", "--report"])
@pytest.mark.skipif(os.name != "posix", reason="needs links")
def test_an_input_is_never_overwritten(log, run, source, flag):
    os.symlink(log, "link")
    os.link(log, "twin")
    before = Path(log).read_bytes()
    status, _, err = run("detect", source, flag, log)
    assert (status, Path(log).read_bytes()) == (2, before)
    assert "would overwrite an input" in err


def test_a_file_on_standard_input_is_never_overwritten(log):
    with open(log) as file:
        done = subprocess.run([*COMMAND, "detect", "-", "-o", log], env=ENVIRONMENT, stdin=file, capture_output=True)
    assert done.returncode == 2
    assert b"would overwrite an input" in done.stderr


def test_bad_data_exits_1_and_keeps_the_old_output(log, run):
    with open(log, "a") as file:
        file.write("\x1b[2Jnever,a,b,1\n")
    Path("scores.csv").write_text("old")
    status, out, err = run("detect", log, "--window", "1h", "-o", "scores.csv")
    assert (status, out, Path("scores.csv").read_text()) == (1, "", "old")
    assert "never" in err and "--skip-bad-rows" in err and "\x1b" not in err
    status, _, err = run("detect", log, "--window", "1h", "--skip-bad-rows")
    assert status == 0
    assert "1 skipped" in err and "\x1b" not in err


@pytest.mark.parametrize(
    ("failure", "message"),
    [(MemoryError(), "Out of memory"), (OSError(5, "Input/output error", "log.csv"), "log.csv: Input/output error")],
)
def test_failures_of_the_machine_get_a_plain_message(log, run, monkeypatch, failure, message):
    def fail(*args, **options):
        raise failure

    monkeypatch.setattr("anomrank.batch.detect.run", fail)
    status, _, err = run("detect", log)
    assert status == 1
    assert err.startswith(f"anomrank: error: {message}")


@pytest.mark.parametrize(("output", "unbuffered"), [([], ""), (["-o", "-"], ""), (["-o", "-"], "1")])
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_ends_the_run_quietly_after_the_report(log, output, unbuffered):
    reader, writer = os.pipe()
    os.close(reader)
    args = [*COMMAND, "detect", log, "--window", "1h", "--report", "r.html", *output]
    environment = ENVIRONMENT | {"PYTHONUNBUFFERED": unbuffered}
    done = subprocess.run(args, env=environment, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 141
    assert done.stderr.splitlines()[-1].split() == ["Wrote", "r.html"]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_exits_130_and_writes_nothing(log):
    args = [*COMMAND, "detect", "-", "--window", "1h", "-o", "scores.csv"]
    with subprocess.Popen(
        args,
        env=ENVIRONMENT,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # background jobs inherit "ignore"
    ) as process:
        process.stdin.write(Path(log).read_bytes() * 10)  # more than a pipe holds, so the command is reading by now
        process.send_signal(signal.SIGINT)
        _, err = process.communicate()
    assert (process.returncode, err, os.listdir()) == (130, b"", [log])


@pytest.mark.parametrize("columns", [50, 80, 170])
def test_a_terminal_gets_progress_and_colour_but_none_of_a_names_escapes(log, columns):
    output = on_a_terminal("detect", log, "--window", "1h", columns=columns)
    assert "Scoring" in output
    assert re.search(r"\x1b\[[0-9;]+m(HIGH|MEDIUM|LOW)", output)
    assert SCAN_HOUR in output
    assert SHOWN_SCANNER in output
    assert "\x1b[2J" not in output


@pytest.mark.parametrize("is_terminal", [False, True])
def test_everything_printed_about_a_result_is_inert(capsys, monkeypatch, is_terminal):
    for stream in (sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: is_terminal)
    monkeypatch.setenv("COLUMNS", "200")
    result = hostile_result()
    terminal.show_summary(result.summary)
    listing.show_incidents(result, len(result), sys.stdout)
    for text in capsys.readouterr():
        assert re.sub(r"\x1b\[[0-9;]*m|\n", "", text).isprintable()
        assert all(name in text for name in ("[red]x[/red]", ":warning:", "\\x1b]0;title"))


def test_the_demo_finds_its_attacks_and_writes_a_report(run, tmp_path):
    status, out, _ = run("demo", "--report", str(tmp_path / "demo.html"))
    assert status == 0
    assert "Found 6 of 6 planted attacks" in out
    assert all(words in out for words in ("new hosts over the last", "A chain of 10 new"))
    assert re.search(r"Routine jobs.*\n.*10\.0\.0\.4 sent \d+ records to 10\.0\.0\.8", out)
    assert "office network" in (tmp_path / "demo.html").read_text()


def test_the_demo_owns_up_to_a_miss(capsys):
    result = hostile_result()  # alerts in even windows
    hosts = (result.explain(2).nodes[0].name,)
    show_attacks(
        result,
        [
            Attack("seen", result.start[2], hosts, result.start[3]),
            Attack("unseen", result.start[3], hosts, result.start[4]),
        ],
        jobs=[],
    )
    _, seen, unseen, total = capsys.readouterr().out.splitlines()
    assert ("high" in seen, "missed" in unseen) == (True, True)
    assert total == f"Found 1 of 2 planted attacks, with {len(result.incidents) - 1} other incidents."


@pytest.mark.parametrize(
    ("words", "status", "advice"),
    [
        ("log.csv --top 1", 2, "anomrank detect log.csv --top 1"),
        ("detect log.csv --node h1", 2, "`anomrank detect --help`"),
        ("detect log.csv --ignore known.txt", 0, "No record matches an ignore rule"),
        ("detect log.csv --window 1h --since 2024-05-09", 0, "start well before"),
        ("detect log.csv --window 52w", 0, "its one window falls"),
        ("detect log.csv --report log.pdf", 0, "to end in .html"),
        ("evaluate log.csv --plant scan", 2, "A scan is a fan-out"),
    ],
)
def test_a_common_mistake_is_answered_with_the_way_out(run, log, words, status, advice):
    found, _, notes = run(*words.split())
    assert found == status
    assert advice in notes


def test_a_rule_that_matches_draws_no_warning(run, log):
    assert "Warning" not in run("detect", log, "--ignore", "h1", "--report", "log.html")[2]
