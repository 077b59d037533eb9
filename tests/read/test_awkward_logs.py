"""The invented logs in `inputs/`, each against its clean twin. `cases.tsv` says what is awkward about each."""

import csv
import shlex
from pathlib import Path

import pytest
from live_helpers import command
from reading_helpers import rows

import anomrank

INPUTS = Path(__file__).with_name("inputs")
with open(INPUTS / "cases.tsv", newline="") as table:
    CASES = {case["file"]: case for case in csv.DictReader(table, delimiter="\t")}
ASKED = ("lanl_flows.txt", "aml_banks.csv")
WARNED = {"json_padded.jsonl": "differ only in case or padding", "luflow_short_epochs.csv": "--since"}
DAY = 86_400 * 10**6

pytestmark = pytest.mark.filterwarnings("ignore::anomrank.AnomRankWarning")


def window_of(name):
    window = CASES[name]["window"]
    return int(window) if window.isdigit() else window


def twin(name):
    return INPUTS / "clean" / f"{name}.csv"


@pytest.mark.parametrize("name", [name for name in CASES if name not in (*ASKED, *WARNED, "bitcoin_named.csv")])
def test_it_reads_like_its_twin(name):
    options = dict(option.split("=") for option in CASES[name]["options"].split())
    found = rows(INPUTS / name, window_of(name), **options)
    expected = rows(twin(name), window_of(name))
    assert len(found) == len(expected)
    years_apart = found[0][2] - expected[0][2] if CASES[name]["expect"] == "any-year" else 0
    assert years_apart % DAY == 0
    step = 1 if isinstance(window_of(name), int) else 10**6  # some twins have whole seconds

    def comparable(records, shift):
        return sorted((str(src), str(dst), (time - shift) // step, *rest) for src, dst, time, *rest in records)

    assert comparable(found, years_apart) == comparable(expected, 0)


@pytest.mark.parametrize("name", ASKED)
def test_the_command_that_a_doubt_advises_reads_it_right(name, tmp_path):
    status, _, error = command("detect", INPUTS / name, "--window", window_of(name), "-o", tmp_path / "a b.csv")
    assert status == 1
    assert "The first record is [0" in error
    program, *advised = shlex.split(error.rpartition("Try: ")[2])
    assert program == "anomrank"
    assert command(*advised)[0] == 0
    command("detect", twin(name), "--window", window_of(name), "-o", tmp_path / "twin.csv")
    assert (tmp_path / "a b.csv").read_text() == (tmp_path / "twin.csv").read_text()


@pytest.mark.parametrize("name", WARNED)
def test_it_draws_a_warning(name):
    warnings = anomrank.detect(INPUTS / name, window_of(name)).summary.warnings
    assert any(WARNED[name] in warning for warning in warnings)


def test_signed_ratings_are_refused_with_a_flag_that_works():
    name = "bitcoin_named.csv"
    with pytest.raises(anomrank.InputError, match="--weight none"):
        anomrank.detect(INPUTS / name, "1h")
    assert rows(INPUTS / name, weight="none") == rows(twin(name))


def test_the_first_record_is_always_shown():
    *_, notes = command("detect", INPUTS / "access_combined.log", "--timezone", "Europe/Paris")
    assert "10.1.0.2 → /p4 at 2024-03-25 09:00:07 Europe/Paris" in notes
    *_, notes = command("watch", INPUTS / "fortigate.log", "--window", "1h", "--once")
    assert "10.1.0.2 → 192.0.2.5 at 2024-03-25 08:00:07 UTC" in notes
