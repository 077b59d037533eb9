"""Starting a watcher: its state, its input and its output."""

from __future__ import annotations

import os
import stat
import sys
from contextlib import ExitStack
from typing import IO

from anomrank.base.checkpoint_lock import state_lock
from anomrank.errors import InputError
from anomrank.live.notes import Note, Notes, counted, warner
from anomrank.live.options import WatchOptions
from anomrank.live.output import open_output
from anomrank.live.state import WatchState, starting_state
from anomrank.live.stops import stop_requests
from anomrank.live.watcher import Watcher
from anomrank.read.follow.file import FileFollower
from anomrank.read.follow.intake import Intake
from anomrank.read.follow.lines import LineIntake
from anomrank.read.follow.pipe import PipeFollower


def watch(options: WatchOptions, note: Note, screen: IO[bytes]) -> None:
    """Score a growing log until it ends or a signal comes. Rows go to `screen` if the output is named -."""
    with ExitStack() as stack:
        if options.state:
            stack.enter_context(state_lock(options.state))
        state = starting_state(options)
        if windows := state.scorer.pipeline.clock:
            note("Resumed", f"{options.state}, after {counted(windows, 'window')}")
        intake = _open_input(options, state, note, stack)
        stack.callback(intake.close)
        # Rows after the checkpoint may be taken back only if their records can be read again.
        written = state.written if state.text.reached else None
        output = open_output(options.output, options.form, written, screen, warner(note), stack)
        with stop_requests() as stops:
            Watcher(options, state, intake, output, Notes(note, state.scorer, intake), stops).run()


def _open_input(options: WatchOptions, state: WatchState, note: Note, stack: ExitStack) -> Intake:
    source, warn = options.source, warner(note)
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped to standard input: give a file, or pipe one in")
        return LineIntake(PipeFollower(sys.stdin.fileno(), "standard input"), state.text, warn)
    if os.path.isdir(source):
        raise InputError(f"{source} is a folder, but watch follows one file: name it, or use `anomrank detect`")
    if not os.path.exists(source):
        if state.place is None:
            raise InputError(f"{source}: there is no such file")
        note("Waiting", f"for {source}, which is not there")
    elif not stat.S_ISREG(os.stat(source).st_mode):
        pipe = stack.enter_context(open(source, "rb", buffering=0))  # noqa: SIM115
        return LineIntake(PipeFollower(pipe.fileno(), source), state.text, warn)
    follower = FileFollower(source, options.rotated, warn, once=options.once)
    if state.place and follower.resume(state.place.offset, state.place.mark):
        state.text.resume(state.place)
    state.follows_file = True
    return LineIntake(follower, state.text, warn)
