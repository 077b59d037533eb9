"""The `anomrank` command. Its modules import NumPy and the rest only once a subcommand runs."""

from __future__ import annotations

import argparse
import atexit
import errno
import gc
import io
import os
import shlex
import sys
from collections.abc import Sequence
from contextlib import suppress
from types import ModuleType

from anomrank.base.text import TRY, visible
from anomrank.base.version import VERSION
from anomrank.cli import demo, detect, evaluate, records, watch
from anomrank.errors import AnomRankError, OptionError

SUBCOMMANDS = (demo, detect, records, watch, evaluate)

FAILED = 1
BAD_USAGE = 2
INTERRUPTED = 130  # 128 + SIGINT, as shells report it
PIPE_CLOSED = 141  # 128 + SIGPIPE


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    _prepare_process()
    try:
        status = _run(argv)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except AnomRankError as error:
        return _fail(_with_command(str(error), argv), BAD_USAGE if isinstance(error, OptionError) else FAILED)
    except MemoryError:
        return _fail("Out of memory. Try a wider --window, or a part of the data.", FAILED)
    except OSError as error:
        _drop_unwritten_output()
        if _is_closed_pipe(error):
            return PIPE_CLOSED
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}", FAILED)
    return status


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="anomrank",
        description="Find the moments when a changing graph does something abnormal, and who did it.",
        epilog="Start with `anomrank demo`, then `anomrank detect FILE`. Each command has its own --help.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"anomrank {VERSION}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in SUBCOMMANDS:
        module.add_parser(subparsers)
        subparser = subparsers.choices[_name_of(module)]
        subparser.set_defaults(run=module.run)
        subparser.allow_abbrev = False  # or each new flag could break someone's abbreviation
    return parser


def _run(argv: Sequence[str] | None) -> int:
    parser = build_parser()
    try:
        args = _parse(parser, list(sys.argv[1:] if argv is None else argv))
    except SystemExit as stop:  # --help, --version or a usage error, already printed
        return int(stop.code or 0)
    if "run" not in args:
        parser.print_help(sys.stderr)
        return BAD_USAGE
    return int(args.run(args))


def _parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    """As `parse_args`, but a missing command or another command's flag is answered with the way out."""
    if words and words[0] not in map(_name_of, SUBCOMMANDS) and os.path.exists(words[0]):
        parser.error(visible(f"a command comes before the log, as in: anomrank detect {shlex.join(words)}"))
    args, unknown = parser.parse_known_args(words)
    if unknown:
        command = f"anomrank {words[0]}" if words[0] in map(_name_of, SUBCOMMANDS) else "anomrank"
        parser.error(
            visible(f"unrecognized arguments: {' '.join(unknown)}; `{command} --help` lists those that it takes")
        )
    return args


def _name_of(subcommand: ModuleType) -> str:
    return subcommand.__name__.rpartition(".")[2]


def _prepare_process() -> None:
    if "numpy" not in sys.modules:  # otherwise this is someone's program, and not ours to tune
        # Nothing here multiplies large matrices, and starting OpenBLAS's threads slows NumPy's import.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # Imports make many objects and no garbage. Searching them for cycles, above all at exit, is time lost.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        # Once glibc has freed a block this large, it keeps smaller ones for reuse instead of paging each in afresh.
        bytes(16 << 20)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the caller, as with 2>&-
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name need not fit the terminal's encoding


def _is_closed_pipe(error: OSError) -> bool:
    """Windows reports a write to a closed pipe as an invalid argument. An invalid path would come with its name."""
    is_windows_pipe = sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None
    return is_windows_pipe or isinstance(error, BrokenPipeError)


def _drop_unwritten_output() -> None:
    """Keep Python from complaining at exit about output that has nowhere to go."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _with_command(message: str, argv: Sequence[str] | None) -> str:
    """Make the flags that a message advises into a command line."""
    problem, mark, flags = message.rpartition(TRY)
    words = list(sys.argv[1:] if argv is None else argv)
    if not mark or "--" in words:
        return message
    return f"{problem}{mark}anomrank {shlex.join(words)} {flags}"


def _fail(message: str, status: int) -> int:
    with suppress(OSError):
        print("anomrank: error: " + "\n  ".join(map(visible, message.split("\n"))), file=sys.stderr)
    return status
