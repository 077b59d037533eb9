"""The accuracy benchmark runs, and says what it had to skip."""

import os
import subprocess
import sys
from pathlib import Path

import anomrank

SCRIPT = Path(__file__).resolve().parents[2] / "benchmarks" / "accuracy.py"


def run(images, *experiments, data=""):
    packages = str(Path(anomrank.__file__).parents[1])
    return subprocess.run(
        [sys.executable, SCRIPT, "--seeds", "1", "--images", images, "--only", *experiments],
        env=os.environ | {"ANOMRANK_DATA": str(data), "PYTHONPATH": packages},
        capture_output=True,
        text=True,
        check=True,
    )


def test_experiments_without_their_data_are_skipped(tmp_path):
    done = run(tmp_path, "darpa", "planted")
    assert done.stdout == ""
    assert done.stderr.count("ANOMRANK_DATA is unset") == 2


def test_enron_gives_a_table_and_a_picture(tmp_path, data_dir):
    assert "| 10. The Powers Report" in run(tmp_path, "enron", data=data_dir).stdout
    assert (tmp_path / "enron.png").read_bytes().startswith(b"\x89PNG")
