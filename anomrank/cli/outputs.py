"""The files that a command writes: checked before the long run, written after it."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, BinaryIO

from anomrank.cli.terminal import note, progress_bar
from anomrank.errors import OptionError

if TYPE_CHECKING:
    from anomrank.result import Result
    from anomrank.scoring.edge_scores import EdgeSink


def check_outputs(
    inputs: Sequence[str], scores: str | None, report: str | None, tables: Mapping[str, str | None] | None = None
) -> None:
    """Raise `OptionError` if an output cannot be written, or would take the place of an input or another output.

    `tables` are the outputs other than -o that hold rows, by flag.
    """
    from anomrank.report.writers import format_of

    if report == "-":
        raise OptionError("--report needs the name of a file, such as report.html.")
    flags: dict[str, str] = {}  # by where they write
    for flag, path in {"-o": scores, **(tables or {}), "--report": report}.items():
        if path is None:
            continue
        other = flags.setdefault(path if path == "-" else os.path.realpath(path), flag)
        if other != flag:
            raise OptionError(f"{other} and {flag} both name {path}: give each its own file.")
        check_output(inputs, flag, path)
        if flag != "--report":
            format_of(path)
    # `--report a.csv b.csv`, or a shell's `--report *.csv`, makes the first log the report.
    if report and os.path.isfile(report) and os.path.getsize(report) and not _is_page(report):
        raise OptionError(f"--report {report} would overwrite a file that is no HTML page: write somewhere else.")


def check_output(inputs: Sequence[str], flag: str, path: str | None) -> None:
    from anomrank.report.writers import check_writable

    if path is None or path == "-":
        return
    if os.path.isfile(path) and any(os.path.samestat(os.stat(path), other) for other in _input_files(inputs)):
        raise OptionError(f"{flag} {path} would overwrite an input file: write somewhere else.")
    try:
        check_writable(path)
    except OSError as error:
        reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise OptionError(f"Cannot write {flag} {path}: {reason}.") from error


def save_scores(result: Result, path: str) -> None:
    from anomrank.report.writers import format_of, write_scores

    with writing(path) as file:
        write_scores(result, file, format_of(path))


def save_incidents(result: Result, path: str) -> None:
    from anomrank.report.incident_rows import write_incidents
    from anomrank.report.writers import format_of

    with writing(path) as file:
        write_incidents(result, file, format_of(path))


@contextmanager
def saving_edge_scores(path: str | None) -> Iterator[EdgeSink | None]:
    """A sink that writes them as they are made, if there is a `path`."""
    if path is None:
        yield None
        return
    from anomrank.report.edge_rows import writing_edges
    from anomrank.report.writers import format_of

    with writing(path) as file, writing_edges(file, format_of(path)) as edge_sink:
        yield edge_sink


@contextmanager
def writing(path: str) -> Iterator[BinaryIO]:
    """Standard output for "-", or else a file that takes the place of `path` once it is whole."""
    from anomrank.report.writers import replacing

    with standard_output() if path == "-" else replacing(path) as file:
        yield file
    if path != "-":
        note("Wrote", path)


@contextmanager
def standard_output() -> Iterator[BinaryIO]:
    """Standard output for bytes, flushed at the end. It is buffered, since under `python -u` a write may be partial."""
    if isinstance(sys.stdout.buffer, io.FileIO):
        with open(sys.stdout.fileno(), "wb", closefd=False) as file:
            yield file
    else:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()


def save_report(result: Result, path: str, *, title: str | None = None) -> None:
    from anomrank.report.page import write_page

    with progress_bar("Evidence") as progress:
        write_page(result, path, title=title, progress=progress)
    note("Wrote", path)
    if os.path.splitext(path)[1].lower() not in ("", ".html", ".htm"):
        note(
            "Warning",
            f"The report is a web page, whatever its name: a browser may need {path} to end in .html.",
            "yellow",
        )


def _is_page(path: str) -> bool:
    if path.lower().endswith((".html", ".htm")):
        return True
    with open(path, "rb") as file:
        return file.read(14).lower() == b"<!doctype html"


def _input_files(inputs: Sequence[str]) -> Iterator[os.stat_result]:
    """Every file that the inputs could stand for, as names, folders, patterns or standard input."""
    import glob

    for given in inputs:
        if given == "-":
            with suppress(OSError):
                yield os.fstat(0)
            continue
        name = given if os.path.lexists(given) else os.path.expanduser(given)
        for path in [name] if os.path.exists(name) else glob.glob(name, recursive=True):
            inside = (os.path.join(folder, file) for folder, _, files in os.walk(path) for file in files)
            for file in (path, *inside):
                with suppress(OSError):
                    yield os.stat(file)
