"""Runs the examples in README.md, docs/ and docstrings. docs/releasing.md says how to write one."""

import doctest
import importlib
import pkgutil
import re
import shutil
import sys
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest
from shipping_helpers import ROOT, run

import anomrank
from anomrank.evaluation.demo import office_log

DOCTEST_FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
FENCE = re.compile(r"^(?: *<!-- *(not run|file): *(.+?) *-->\s*\n)?( *)```(\w*)\n(.*?)^\3```", re.MULTILINE | re.DOTALL)
CALLS_ANOMRANK = re.compile(r"(^|[|&;] *|python3? -m )anomrank( |$)")
SHELL_START = 'set -o pipefail; python() { "$PYTHON" "$@"; }; anomrank() { python -m anomrank "$@"; }; '


class Step(NamedTuple):
    line: int
    kind: str
    text: str
    file: str = ""


def steps_of(markdown):
    for fence in FENCE.finditer(markdown):
        mark, argument, indent, language, text = fence.groups()
        line, text = markdown.count("\n", 0, fence.start(5)), re.sub(f"(?m)^{indent}", "", text)
        if mark == "file":
            yield Step(line, "file", text, argument)
        elif mark is None and language in ("python", "pycon"):
            yield Step(line, "doctest" if text.startswith(">>>") else "python", text)
        elif mark is None and language in ("sh", "bash", "console"):
            lines = text.replace("\\\n", "").splitlines()
            commands = [line[2:] for line in lines if line.startswith("$ ")] if language == "console" else lines
            yield from (Step(line, "shell", command) for command in commands if CALLS_ANOMRANK.search(command))


def run_doctest(test):
    report = []
    failed, _ = doctest.DocTestRunner(optionflags=DOCTEST_FLAGS).run(test, out=report.append, clear_globs=False)
    assert not failed, "".join(report)


def run_page(markdown, name, folder):
    namespace = {"anomrank": anomrank, "__name__": "__main__"}
    for step in steps_of(markdown):
        if step.kind == "file":
            (folder / step.file).write_text(step.text, encoding="utf-8")
        elif step.kind == "python":
            exec(compile("\n" * step.line + step.text, name, "exec"), namespace)
        elif step.kind == "doctest":
            test = doctest.DocTestParser().get_doctest(step.text, namespace, name, name, step.line)
            run_doctest(test)
            namespace = test.globs
        else:
            if sys.platform == "win32" or not shutil.which("bash"):
                pytest.skip("the page's commands need bash")
            run("bash", "-c", SHELL_START + step.text, cwd=folder, PYTHON=sys.executable)


@pytest.fixture(scope="module")
def office_files(tmp_path_factory):
    folder, (log, attacks) = tmp_path_factory.mktemp("office"), office_log()
    label = np.zeros(len(log["time"]), bool)
    for attack in attacks:
        during = (log["time"] >= attack.start) & (log["time"] < attack.end)
        label |= during & np.isin(log["src"], attack.nodes) & np.isin(log["dst"], attack.nodes)
    table = pa.table(log | {"time": log["time"].astype("M8[s]"), "label": label.astype(np.int8)})
    pa.csv.write_csv(table, folder / "flows.csv")
    pa.parquet.write_table(table, folder / "flows.parquet")
    return folder


@pytest.fixture
def folder(office_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(office_files, tmp_path, dirs_exist_ok=True))
    monkeypatch.setenv("MPLBACKEND", "agg")
    return tmp_path


def pages_with_examples():
    pages = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    pages.remove(ROOT / "docs/tutorial.md")  # it needs a public log, and test_tutorial.py runs it
    return [page for page in pages if any(steps_of(page.read_text(encoding="utf-8")))]


@pytest.mark.parametrize("page", pages_with_examples(), ids=lambda page: page.name)
def test_the_examples_on_a_page_run(page, folder):
    run_page(page.read_text(encoding="utf-8"), str(page), folder)


def test_the_examples_in_docstrings_run(folder):
    names = [module.name for module in pkgutil.walk_packages(anomrank.__path__, "anomrank.")]
    modules = [importlib.import_module(name) for name in ["anomrank", *names] if not name.endswith("__main__")]
    finder = doctest.DocTestFinder()
    tests = [test for module in modules for test in finder.find(module, extraglobs={"anomrank": anomrank})]
    assert any(test.examples for test in tests)
    for test in tests:
        run_doctest(test)


@pytest.mark.parametrize(
    "block",
    [
        "```python\nassert anomrank is None\n```",
        "```python\n>>> 1 + 1\n3\n```",
        "- In a list:\n\n  ```console\n  $ anomrank detect missing.csv | cat\n  ```",
        "```sh\ncat flows.csv | anomrank detect - \\\n  --no-such-flag\n```",
    ],
)
def test_a_wrong_example_fails_unless_marked(block, folder):
    with pytest.raises(AssertionError):
        run_page(block, "page", folder)
    assert not any(steps_of(re.sub(r" *```\w", r"<!-- not run: a reason -->\n\g<0>", block)))
