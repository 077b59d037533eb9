"""`--on-alert`: the user's command, run once for each incident on a thread of its own."""

from __future__ import annotations

import json
import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

TIME_LIMIT = 30.0  # seconds, after which a command is ended and has failed
FIRST_RETRY = 30.0  # seconds after a failure; each further failure doubles it
LONGEST_RETRY = 900.0
MOST_WAITING = 1000

_PATIENCE_ON_A_SIGNAL = 3.0  # seconds for which a watcher that is told to stop still waits for the command
_STANDARD_ERROR = 2  # where the command's own output goes, since standard output may carry rows


@dataclass(eq=False)
class _Letter:
    line: str  # the incident as JSON
    failures: int = 0
    due: float = -math.inf

    @property
    def id(self) -> str:
        return str(json.loads(self.line)["id"])


class AlertCommand:
    """An incident waits until the command has ended with status 0 for it. Checkpoints keep those that wait.

    The shell is given only the user's own command. The incident, which holds text from the log, goes to its input.
    """

    def __init__(self, command: str, waiting: list[str], warn: Callable[[str], None]) -> None:
        self.delivered = 0  # in this run
        self._command = command
        self._warn = warn
        self._letters = [_Letter(line) for line in waiting]
        self._changed = threading.Condition()  # guards all that the two threads share
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._thread = threading.Thread(target=self._deliver, name="anomrank-alert", daemon=True)
        self._thread.start()

    @property
    def waiting(self) -> list[str]:
        with self._changed:
            return [letter.line for letter in self._letters]

    def send(self, line: str) -> None:
        with self._changed:
            self._letters.append(_Letter(line))
            given_up = self._letters.pop(0) if len(self._letters) > MOST_WAITING else None
            self._changed.notify_all()
        if given_up:
            self._warn(f"{MOST_WAITING:,} incidents wait for --on-alert, so the oldest, {given_up.id}, is given up.")

    def await_first_tries(self, is_stopping: Callable[[], bool]) -> None:
        """Wait until each incident has been tried, for as long as the command gets on with them."""
        with self._changed:
            deadline = time.monotonic() + TIME_LIMIT + 1
            while any(not letter.failures for letter in self._letters) and time.monotonic() < deadline:
                before = self.delivered
                self._changed.wait(0.05)
                if is_stopping():
                    deadline = min(deadline, time.monotonic() + _PATIENCE_ON_A_SIGNAL)
                elif self.delivered > before:
                    deadline = time.monotonic() + TIME_LIMIT + 1

    def close(self) -> None:
        """A command that is still running is ended, and its incident goes on waiting."""
        with self._changed:
            self._closed = True
            if self._process:
                _end(self._process)
            self._changed.notify_all()
        self._thread.join()

    def _deliver(self) -> None:
        while letter := self._next_letter():
            failure = self._run(letter.line)
            with self._changed:
                self._process = None
                if failure is None:
                    self._letters = [other for other in self._letters if other is not letter]
                    self.delivered += 1
                elif not self._closed:
                    letter.due = time.monotonic() + min(FIRST_RETRY * 2 ** min(letter.failures, 32), LONGEST_RETRY)
                    letter.failures += 1
                    if letter.failures == 1:
                        with suppress(OSError):
                            self._warn(
                                f"--on-alert failed for the incident {letter.id}: {failure}. It will be retried."
                            )
                self._changed.notify_all()

    def _next_letter(self) -> _Letter | None:
        """Waits for one that is due. New incidents go before retries, and otherwise the oldest is first."""
        with self._changed:
            while not self._closed:
                letter = min(self._letters, key=lambda letter: letter.due, default=None)
                if letter and letter.due <= time.monotonic():
                    return letter
                self._changed.wait(letter.due - time.monotonic() if letter else None)
        return None

    def _run(self, line: str) -> str | None:
        """What went wrong, if anything."""
        with self._changed:
            if self._closed:
                return "the watcher has stopped"
            try:
                self._process = process = subprocess.Popen(
                    self._command, shell=True, stdin=subprocess.PIPE, stdout=_STANDARD_ERROR, start_new_session=True
                )
            except OSError as error:
                return f"the command could not be started ({error.strerror})"
        with process:
            try:
                process.communicate(line.encode(), TIME_LIMIT)
            except subprocess.TimeoutExpired:
                _end(process)
                return f"the command was ended after {TIME_LIMIT:g} seconds"
        return f"the command ended with status {process.returncode}" if process.returncode else None


def _end(process: subprocess.Popen[bytes]) -> None:
    """End the shell and what it has started."""
    with suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        elif process.returncode is None:
            os.killpg(process.pid, signal.SIGKILL)
