"""Starting a watcher: its state, its input and its outputs."""

from __future__ import annotations

import os
import stat
import sys
from contextlib import ExitStack
from typing import IO

from anomrank.base.checkpoint_lock import LOCK_SUFFIX, state_lock
from anomrank.errors import InputError, OptionError
from anomrank.live.notes import Note, Notes, counted, warner
from anomrank.live.options import WatchOptions
from anomrank.live.results import Results
from anomrank.live.state import WatchState, starting_state
from anomrank.live.stops import stop_requests
from anomrank.live.watcher import Watcher
from anomrank.read.follow.drops.arrivals import Arrivals, is_folder_or_pattern
from anomrank.read.follow.drops.intake import DropIntake
from anomrank.read.follow.drops.ledger import Ledger
from anomrank.read.follow.drops.queue import Queue
from anomrank.read.follow.drops.reader import DropReader
from anomrank.read.follow.file import FileFollower
from anomrank.read.follow.glimpse import Glimpser
from anomrank.read.follow.history import History
from anomrank.read.follow.intake import Intake
from anomrank.read.follow.lines import LineIntake
from anomrank.read.follow.pipe import PipeFollower
from anomrank.read.follow.rotated import RotatedFiles
from anomrank.read.follow.series import Series


def watch(options: WatchOptions, note: Note, screen: IO[bytes]) -> None:
    """Score a growing log until it ends or a signal comes. An output that is named - goes to `screen`."""
    with ExitStack() as stack:
        if options.state:
            stack.enter_context(state_lock(options.state))
        state = starting_state(options)
        if windows := state.graphs.windows_scored:
            note("Resumed", f"{options.state}, after {counted(windows, 'window')}")
        intake = _open_input(options, state, note, stack)
        stack.callback(intake.close)
        notes = Notes(note, state.graphs, intake)
        results = Results(options, state, notes, screen, stack)
        with stop_requests() as stops:
            Watcher(options, state, intake, results, notes, stops).run()


def _open_input(options: WatchOptions, state: WatchState, note: Note, stack: ExitStack) -> Intake:
    source = options.source
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped to standard input: give a file, or pipe one in")
        return LineIntake(PipeFollower(sys.stdin.fileno(), "standard input"), state.text, warner(note))
    follows_one_file = state.history is not None and state.history.name == os.path.basename(source)
    if is_folder_or_pattern(source) and (os.path.isdir(source) or not follows_one_file):
        return _follow_drops(options, state, note)
    if not os.path.exists(source):
        if state.place is None and state.history is None:
            raise InputError(f"{source}: there is no such file")
        note("Waiting", f"for {source}, which is not there")
    elif not stat.S_ISREG(os.stat(source).st_mode):
        pipe = stack.enter_context(open(source, "rb", buffering=0))  # noqa: SIM115
        return LineIntake(PipeFollower(pipe.fileno(), source), state.text, warner(note))
    return _follow_file(options, state, note)


def _follow_drops(options: WatchOptions, state: WatchState, note: Note) -> Intake:
    if options.rotated:
        raise OptionError(f"--rotated is for a single log, but every file of {options.source} is read: drop the flag.")
    state.can_read_again = state.ledger is not None
    state.ledger = state.ledger or Ledger()
    own = [options.output, options.incidents, options.state, options.state and options.state + LOCK_SUFFIX]
    known = (entry.stamp for entry in state.ledger.entries)
    arrivals = Arrivals(options.source, filter(None, own), known, warner(note))
    reader = DropReader(state.text.options, state.text.calendar, state.ledger)
    queue = Queue(arrivals, reader, note, once=options.once, for_good=options.closes_at_end)
    return DropIntake(queue, reader, warner(note))


def _follow_file(options: WatchOptions, state: WatchState, note: Note) -> Intake:
    name = os.path.basename(options.source)
    if state.history and not state.history.has_read and state.history.name != name:  # the first start had a wrong name
        state.history = None
    is_first_start = state.place is None and state.history is None
    state.follows_file = True
    state.can_read_again = not is_first_start
    state.history = state.history or History(name)
    glimpser = Glimpser(state.text, state.graphs.grid.width)
    series = Series(RotatedFiles(options.source, options.rotated), glimpser, state.history)
    follower = FileFollower(options.source, series, warner(note), once=options.once, for_good=options.closes_at_end)
    if is_first_start:
        series.pass_over_present_files()
    elif state.place:
        follower.resume(state.place.offset, state.place.mark)
        state.text.resume(state.place)
    return LineIntake(follower, state.text, warner(note))
