"""Builds the examples and other callers of the C API, as a user would, and compares them with Python."""

import csv
import importlib
import re
import shutil
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from shipping_helpers import ROOT, run

import anomrank

HEADER = Path(anomrank.get_include(), "anomrank.h")
STRICT = ["-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror", "-isystem", sysconfig.get_path("include")]


@pytest.fixture
def c_example(tmp_path):
    library = sysconfig.get_config_var("LDLIBRARY") or "none"
    folders = [sysconfig.get_config_var(name) or "" for name in ("LIBDIR", "LIBPL")]
    if not shutil.which("make") or not any(Path(folder, library).exists() for folder in folders):
        pytest.skip("embedding needs make, and a Python that has libpython")
    return shutil.copytree(ROOT / "examples/c", tmp_path / "c", ignore=shutil.ignore_patterns("embed"))


def make(folder, target):
    run("make", target, f"PYTHON={sys.executable}", "CFLAGS=-std=c99 -pthread -Wall -Wextra -Werror", cwd=folder)
    return folder / target


def windows_of_the_c_example():
    state = 1

    def random_below(limit):
        nonlocal state
        state = (state * 1664525 + 1013904223) % 2**32
        return (state >> 16) % limit

    for window in range(120):
        edges = [(random_below(30), 100 + random_below(6)) for _ in range(200)]
        edges += [(17, 1000 + target) for target in range(80) if window == 100]
        yield np.array(edges, np.int64).T.copy()


def test_the_c_example_finds_its_scan_with_pythons_scores(c_example):
    rows = list(csv.DictReader(run(make(c_example, "embed"), cwd=c_example).stdout.splitlines()))
    detector = anomrank.Detector(alert_rate=0.001)
    verdicts = [detector.update(src, dst) for src, dst in windows_of_the_c_example()]
    for column in ("score", "score_s", "score_w", "alert"):
        assert [float(row[column]) for row in rows] == [getattr(verdict, column) for verdict in verdicts]
    assert (rows[100]["alert"], rows[100]["leader"]) == ("1", "17")
    assert max(rows, key=lambda row: float(row["score"])) is rows[100]


@pytest.mark.parametrize(("part", "version"), [("MAJOR", 0), ("MAJOR", 99), ("MINOR", 99)])
def test_another_version_is_an_import_error(c_example, part, version):
    (c_example / "anomrank.h").write_text(
        re.sub(rf"(?<=#define ANOMRANK_API_{part} )\d+", str(version), HEADER.read_text())
    )
    source = c_example / "embed.c"
    source.write_text(source.read_text().replace("<anomrank.h>", '"anomrank.h"'))
    assert "ImportError: this program was compiled for" in run(make(c_example, "embed"), cwd=c_example, status=1).stderr


def test_foreign_threads_run_detectors_and_run_graphs_without_the_gil(c_example):
    shutil.copy(Path(__file__).with_name("threads.c"), c_example)
    printed = [float(line) for line in run(make(c_example, "threads"), cwd=c_example).stdout.split()]
    detector = anomrank.Detector(method="paper")
    for window in range(40):
        verdict = detector.update(["a", "a name longer than sixteen bytes"], [window, window + 1])
    assert printed[:3] == [verdict.score] * 3
    # Each of two senders has a weight of 40, and passes half of that on.
    assert printed[3:] == pytest.approx([40 / 120] * 3, abs=1e-9)


@pytest.mark.parametrize(("compiler", "language"), [("cc", "c99"), ("c++", "c++11"), ("c++", "c++20")])
@pytest.mark.parametrize("abi", [[], ["-DPy_LIMITED_API=0x030B0000"]], ids=["full", "limited"])
def test_the_header_compiles_alone_without_warnings(tmp_path, compiler, language, abi):
    if sys.platform == "win32" or not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    source = tmp_path / ("caller.c" if compiler == "cc" else "caller.cpp")
    source.write_text("#include <anomrank.h>\n#include <anomrank.h>\nint main(void) { return !anomrank_import(); }\n")
    done = run(compiler, f"-std={language}", *STRICT, *abi, f"-I{HEADER.parent}", "-c", source, cwd=tmp_path)
    assert done.stderr == ""


def test_the_cython_example_gives_pythons_scores(tmp_path, monkeypatch):
    for name in ("setup.py", "scoring.pyx"):
        shutil.copy(ROOT / "examples/cython" / name, tmp_path)
    run(
        sys.executable,
        "setup.py",
        "build_ext",
        "--inplace",
        cwd=tmp_path,
        CFLAGS="" if sys.platform == "win32" else "-O0",
    )
    monkeypatch.syspath_prepend(tmp_path)
    scoring = importlib.import_module("scoring")
    windows = [*windows_of_the_c_example(), np.empty((2, 0), np.int64)]
    detector = anomrank.Detector()
    assert scoring.window_scores(windows) == [detector.update(src, dst).score for src, dst in windows]

    detector = anomrank.Detector(tolerance=1e-10)
    detector.update(*windows[100])
    names, s, w = detector.node_scores()
    found = scoring.node_scores(*windows[100])
    assert sorted(found) == sorted(names)
    np.testing.assert_allclose([found[name] for name in names], np.c_[s, w], atol=1e-9, rtol=0)
    with pytest.raises(ValueError, match="tolerance must be"):
        scoring.node_scores(*windows[0], tolerance=0)
