"""What becomes of scored windows: rows, incidents, and calls of the user's command."""

from __future__ import annotations

from contextlib import ExitStack
from functools import partial
from typing import IO

from anomrank.explanation import Incident
from anomrank.live.hook import AlertCommand
from anomrank.live.notes import Notes, counted
from anomrank.live.options import WatchOptions
from anomrank.live.output import FileOutput, Output, is_stream
from anomrank.live.scorer import Closed
from anomrank.live.state import WatchState
from anomrank.live.tables import Table
from anomrank.report.incident_rows import incident_columns, incident_csv, incident_jsonl
from anomrank.report.incidents import Event
from anomrank.report.writers import COLUMNS, GROUP, csv_rows, jsonl_rows, rows_of_block, window_columns


class Results:
    """It serves one thread at a time."""

    def __init__(
        self, options: WatchOptions, state: WatchState, notes: Notes, screen: IO[bytes], stack: ExitStack
    ) -> None:
        self._options = options
        self._state = state
        self._notes = notes
        grouped = state.text.options.by is not None
        # Groups close their windows in an order that depends on timing, and a pipe's records never come again.
        self._repeats = not grouped and state.can_read_again
        self._outputs = {"output": self._open("output", options.output, _rows(options.form, grouped), screen, stack)}
        if options.incidents:
            table = _incidents(options.incidents_form, grouped)
            self._outputs["incidents"] = self._open("incidents", options.incidents, table, screen, stack)
        self._command = None
        if options.on_alert:
            self._command = AlertCommand(options.on_alert, state.undelivered, notes.warn)
            stack.callback(self._command.close)

    @property
    def delivered(self) -> int:
        return self._command.delivered if self._command else 0

    def take(self, key: str | None, closed: Closed) -> bool:
        """Pass on some windows of the group `key`. Gives whether the command has a new incident to deliver."""
        graphs, scored = self._state.graphs, closed.scored
        label, terms = graphs.grid.label, graphs.terms
        rows = rows_of_block(scored, closed.start, label, terms, self._options.alerts_only, key)
        self._outputs["output"].write(partial(csv_rows if self._options.form == "csv" else jsonl_rows, rows))
        self._notes.alerts += int(scored.alert.sum())
        events = self._state.tracker(key).feed(
            scored.first, closed.start, scored.alert, lambda place: scored.explain(place, terms)
        )
        self._pass_on(events)
        return self._command is not None and any(event.change == "opened" for event in events)

    def end_incidents(self) -> None:
        for tracker in self._state.trackers.values():
            self._pass_on(tracker.finish())

    def write_headers(self) -> None:
        """For outputs to which no line has brought one."""
        for output in self._outputs.values():
            output.write(lambda columns: "")

    def sync(self) -> None:
        """Make all that has been written last, and tell the state how far that is."""
        for part, output in self._outputs.items():
            self._state.written[part] = output.sync()
        if self._command:
            self._state.undelivered = self._command.waiting

    def finish_deliveries(self, stops: list[int]) -> None:
        """Give the command its chance with every incident, but not for long once a signal has come."""
        if not self._command:
            return
        self._command.await_first_tries(lambda: bool(stops))
        self._command.close()
        if waiting := len(self._command.waiting):
            fate = "the next run tries again" if self._options.state else "with --state, the next run would try again"
            self._notes.warn(f"--on-alert has not delivered {counted(waiting, 'incident')}; {fate}.")

    def _pass_on(self, events: list[Event]) -> None:
        for change, incident in events:
            if change == "opened":
                self._notes.incidents += 1
                if self._command:
                    self._command.send(incident_jsonl(incident))
            elif change == "ended" and "incidents" in self._outputs:
                self._write_incident(incident)

    def _write_incident(self, incident: Incident) -> None:
        line = (incident_csv if self._options.incidents_form == "csv" else incident_jsonl)(incident)
        self._outputs["incidents"].write(lambda columns: line)

    def _open(self, part: str, path: str, table: Table, screen: IO[bytes], stack: ExitStack) -> Output:
        if path == "-":
            return Output(screen, table)
        if is_stream(path):
            return Output(stack.enter_context(open(path, "ab")), table)
        output = FileOutput(path, table, self._state.written.get(part), self._notes.warn, repeats=self._repeats)
        stack.callback(output.close)
        return output


def _rows(form: str, grouped: bool) -> Table:
    return Table("-o", "scores", form, window_columns(grouped), len(COLUMNS) + grouped, GROUP if grouped else None)


def _incidents(form: str, grouped: bool) -> Table:
    columns = incident_columns(grouped) if form == "csv" else (*incident_columns(grouped), "edges")
    return Table("--incidents", "incidents", form, columns, len(columns), "id")
