"""docs/cli.md lists the flags that each command has, and no others."""

import re
from pathlib import Path

import pytest

from anomrank.cli import SUBCOMMANDS, main

PAGE = Path(__file__).parents[2] / "docs/cli.md"
FLAG = r"(?<![\w-])--?[a-z][a-z-]*"


def sections():
    pieces = re.split(r"(?m)^#+ (.*)\n", PAGE.read_text(encoding="utf-8"))
    return {title.lower().replace(" ", "-"): text for title, text in zip(pieces[1::2], pieces[2::2], strict=True)}


@pytest.mark.parametrize("command", [module.__name__.rpartition(".")[2] for module in SUBCOMMANDS])
def test_the_page_has_the_flags_of_the_help(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    main([command, "--help"])
    in_help = re.findall(FLAG, " ".join(re.findall(r"(?m)^  (-\S+(?: \S+)*)", capsys.readouterr().out)))
    own = sections()[f"flags-of-`{command}`"]
    shared = [sections()[anchor] for anchor in re.findall(r"\]\(#([a-z-]+)\)", own.partition("|")[0])]
    on_page = re.findall(FLAG, " ".join(re.findall(r"(?m)^\| (`-[^|]*)", "".join([own, *shared]))))
    assert set(on_page) == set(in_help) - {"-h", "--help"}
