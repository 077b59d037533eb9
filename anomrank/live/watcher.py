"""The loop of `watch`: read, score, write, save."""

from __future__ import annotations

import argparse
import os
import signal
import stat
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

from anomrank.base.checkpoint import write_checkpoint
from anomrank.base.checkpoint_lock import state_lock
from anomrank.cli.outputs import check_outputs
from anomrank.cli.terminal import note
from anomrank.errors import InputError, OptionError
from anomrank.live.notes import Notes, counted, warn
from anomrank.live.output import Output, format_rows, open_output, output_format
from anomrank.live.scorer import RefusedWindow
from anomrank.live.state import WatchState, starting_state
from anomrank.read.follow.file import Event, FileFollower
from anomrank.read.follow.pipe import PipeFollower
from anomrank.read.follow.text import Urgency

POLL = 0.02  # seconds between looks at a quiet input
GRACE = 2.0  # seconds of silence that count for nothing, since writers buffer and replays stall

_WINDOWS_AT_ONCE = 1 << 16
_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


def watch(args: argparse.Namespace) -> None:
    form = output_format(args.output, args.format)
    _check_paths(args)
    with ExitStack() as stack:
        if args.state:
            stack.enter_context(state_lock(args.state))
        state = starting_state(args)
        if clock := state.scorer.pipeline.clock:
            note("Resumed", f"{args.state}, after {counted(clock, 'window')}")
        follower = _open_input(args, state, stack)
        # Rows after the checkpoint may be taken back only if their records can be read again.
        output = open_output(args.output, form, state.written if state.text.reached else None, stack)
        with _stop_requests() as stops:
            Watcher(args, state, follower, output, form, stops).run()
    if signal.SIGINT in stops:
        raise KeyboardInterrupt


class Watcher:
    """Closed windows are scored and written on a second thread while this one reads and sums on.

    A checkpoint is taken only when that thread rests, so that the place in the input, the scorer and the output agree.
    """

    def __init__(
        self,
        args: argparse.Namespace,
        state: WatchState,
        follower: FileFollower | PipeFollower,
        output: Output,
        form: str,
        stops: list[int],
    ) -> None:
        self._args, self._state, self._follower, self._output, self._form = args, state, follower, output, form
        self._scorer, self._text, self._stops = state.scorer, state.text, stops
        self._notes = Notes(state.scorer, state.text)
        self._closes_at_end = args.flush or not args.state
        self._name = follower.name
        self._heard = self._fed = time.monotonic()  # when the last bytes came, and the last record
        self._changed = self._failing = False
        self._next_save, self._new_file = 0.0, True
        self._pool = ThreadPoolExecutor(1, "anomrank-score")
        self._scoring: Future[None] | None = None

    def run(self) -> None:
        try:
            self._write_closed()
            ended = self._follow()
            self._finish_input(ended)
            self._await_scoring()
            if self._closes_at_end:
                self._scorer.flush()
                self._write_closed()
        finally:
            self._pool.shutdown()
            with suppress(OSError):
                self._notes.update(self._name, last=True)
        if ended and not self._args.state and not self._text.summary.scored:
            skipped = self._text.summary.skipped
            raise InputError(f"{self._name}: " + ("no record could be read" if skipped else "there are no records"))
        self._output.write(b"")
        if self._args.state:
            self._save()
        self._notes.farewell(self._args.state)

    def _follow(self) -> bool:
        """Until the input ends, which gives True, or a signal comes."""
        while not self._stops:
            got = self._follower.read(POLL)
            if got is Event.END:
                return True
            if isinstance(got, bytes):
                self._name, self._heard = self._follower.name, time.monotonic()
                self._text.push(got)
            elif self._scoring and self._scoring.done():
                self._await_scoring()
            self._take_records(Urgency.FINAL if got is Event.ROTATED else Urgency.PATIENT)
            if got is Event.CUT:
                self._take_last_lines()
            if got in (Event.ROTATED, Event.CUT):
                self._text.next_file()
                self._new_file = True
            elif got is Event.QUIET and not self._scoring:
                self._close_quiet_windows()
            self._notes.update(self._name)
            self._save_if_due()
        return False

    def _finish_input(self, ended: bool) -> None:
        if isinstance(self._follower, FileFollower) and not self._closes_at_end:
            self._take_records(Urgency.HURRIED if ended else Urgency.PATIENT)  # half a line waits for the next run
        elif ended:
            self._take_records(Urgency.FINAL)
        else:
            if isinstance(self._follower, PipeFollower) and self._text.pending[-1:].strip(b"\n"):
                self._text.push(self._follower.finish_line(0.25))
            self._take_last_lines()

    def _take_last_lines(self) -> None:
        self._take_records(Urgency.HURRIED)
        if self._text.pending.strip():
            warn(f"{self._name} stops in the middle of a record; its {len(self._text.pending):,} bytes are not scored.")

    def _take_records(self, urgency: Urgency) -> None:
        while True:
            try:
                batch = self._text.pull(self._name, time.monotonic() - self._heard, urgency)
            except InputError:
                self._await_scoring()
                if self._args.state and self._changed:  # all before the fault is in, and need not be done again
                    self._try_to_save()
                raise
            if batch is None:
                return
            self._scorer.add(batch)
            self._await_scoring()
            self._changed = True
            if isinstance(self._follower, FileFollower):
                self._state.place = self._text.reached
            self._notes.update(self._name)
            # At once, as the last file may soon be gone; and before any row, so that a restart knows where they began.
            if self._new_file:
                self._next_save, self._new_file = 0.0, False
                self._save_if_due()
            if self._scorer.has_closed:
                self._scoring = self._pool.submit(self._write_closed, self._scorer.timeline.closed)
            if len(batch):
                self._fed = time.monotonic()

    def _await_scoring(self) -> None:
        scoring, self._scoring = self._scoring, None
        if scoring:
            scoring.result()

    def _close_quiet_windows(self) -> None:
        silence = time.monotonic() - self._fed - GRACE
        if silence > 0 and self._scorer.timeline.grid.calendar:
            self._scorer.idle(silence, time.time_ns() // 1000)
            if self._scorer.has_closed:
                self._next_save, self._changed = 0.0, True
                self._save_if_due()  # reading the input again would not close these windows at the same record
                self._write_closed()

    def _write_closed(self, until: int = sys.maxsize) -> None:
        """Windows from number `until` on are left for the next turn, so that the reading thread need not wait."""
        while self._closes_at_end or not self._stops:  # what a stop leaves unscored is in the checkpoint
            most = min(until - self._scorer.pipeline.clock, _WINDOWS_AT_ONCE)
            try:
                closed = self._scorer.take(most) if most > 0 else None
            except RefusedWindow as error:
                if not self._args.skip_bad_rows:
                    raise InputError(f"{error}. --skip-bad-rows scores such a window as empty and goes on") from None
                warn(f"Scored as empty: {error}.")
                continue
            if closed is None:
                return
            self._output.write(
                format_rows(closed, self._scorer.timeline.grid.label, self._form, self._args.alerts_only)
            )
            self._notes.alerts += int(closed.scored.alert.sum())
            self._changed = True

    def _save_if_due(self) -> None:
        if self._args.state and self._changed and time.monotonic() >= self._next_save:
            self._await_scoring()
            started = time.monotonic()
            self._try_to_save()
            took = time.monotonic() - started
            self._next_save = started + max(self._args.save_every, 4 * took)

    def _try_to_save(self) -> None:
        """A full disk must not stop the detection."""
        try:
            self._save()
        except OSError as error:
            if not self._failing:
                warn(f"Cannot save {error.filename}: {error.strerror}. The last checkpoint stands; trying again later.")
            self._failing = True

    def _save(self) -> None:
        self._state.written = self._output.sync()  # first, so that no checkpoint is ahead of its rows
        write_checkpoint(self._args.state, self._state.checkpoint(), locked=True)
        if self._failing:
            note("Saved", self._args.state)
        self._changed = self._failing = False


def _check_paths(args: argparse.Namespace) -> None:
    paths = {"FILE": args.file, "-o": args.output, "--state": args.state}
    named = [(flag, os.path.realpath(path)) for flag, path in paths.items() if path not in (None, "-")]
    for number, (flag, path) in enumerate(named):
        for other, other_path in named[:number]:
            if path == other_path:
                raise OptionError(f"{other} and {flag} both name {paths[flag]}: give each its own file.")
    if args.state is not None:
        if args.state in ("", "-") or os.path.isdir(args.state):
            raise OptionError("--state needs the name of a file, such as watch.state.")
        if not os.path.isdir(os.path.dirname(os.path.realpath(args.state))):
            raise OptionError(f"Cannot write --state {args.state}: its folder does not exist.")
    if args.format is None or os.path.splitext(args.output)[1].lower() in (".csv", ".jsonl", ".ndjson"):
        check_outputs([args.file], args.output, None)


def _open_input(args: argparse.Namespace, state: WatchState, stack: ExitStack) -> FileFollower | PipeFollower:
    if args.file == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped to standard input: give a file, or pipe one in")
        return PipeFollower(sys.stdin.fileno(), "standard input")
    if os.path.isdir(args.file):
        raise InputError(f"{args.file} is a folder, but watch follows one file: name it, or use `anomrank detect`")
    if not os.path.exists(args.file):
        if state.place is None:
            raise InputError(f"{args.file}: there is no such file")
        note("Waiting", f"for {args.file}, which is not there")
    elif not stat.S_ISREG(os.stat(args.file).st_mode):
        return PipeFollower(stack.enter_context(open(args.file, "rb", buffering=0)).fileno(), args.file)
    follower = FileFollower(args.file, args.rotated, warn, once=args.once)
    stack.callback(follower.close)
    if state.place and follower.resume(state.place.offset, state.place.mark):
        state.text.resume(state.place)
    return follower


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """The first signal is only noted, for the loop to stop at a clean place. A second acts as it normally would."""
    stops: list[int] = []
    in_main = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.getsignal(number) for number in _STOPS if in_main}

    def restore() -> None:
        for number, handler in handlers.items():
            signal.signal(number, handler)

    def request(number: int, frame: object) -> None:
        stops.append(number)
        restore()

    for number in handlers:
        signal.signal(number, request)
    try:
        yield stops
    finally:
        restore()
