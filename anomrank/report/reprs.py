"""A result at the Python prompt and in a notebook."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from anomrank.base.text import aligned, number, visible
from anomrank.report import digest
from anomrank.report.times import Times

if TYPE_CHECKING:
    from anomrank.result import Result

SHOWN = 5


def as_text(result: Result) -> str:
    heading, *notes = _lines(result)
    rows = _rows(result)
    return "\n".join([heading, *notes, *([aligned(rows, right={1})] if len(rows) > 1 else [])])


def as_html(result: Result) -> str:
    heading, *notes = (escape(line) for line in _lines(result))
    header, *rows = _rows(result)

    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells) + "</tr>"

    # The classes keep a notebook from typesetting a name with dollar signs as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{"<br>".join([f"<b>{heading}</b>", *notes])}</p>'
        f"<table><thead>{row('th', header)}</thead><tbody>{''.join(row('td', cells) for cells in rows)}</tbody></table>"
        "</div>"
    )


def _lines(result: Result) -> list[str]:
    return [
        f"Result: {digest.extent(result)}, {digest.period(result)}, method {result.method}",
        f"Records: {digest.record_counts(result.summary)}",
        *(f"Assumed: {visible(line)}" for line in result.summary.assumptions),
        *(f"Warning: {visible(line)}" for line in result.summary.warnings),
        f"{digest.verdict(result)}.",
    ]


def _rows(result: Result) -> list[list[str]]:
    times = Times(result)
    incidents = digest.worst(result, SHOWN)
    rows = [[times.heading, "Score", "Severity", "Pattern", "What happened"]]
    for incident in incidents:
        when = times.text(incident.start)
        rows.append([when, number(incident.score), incident.severity, incident.pattern, digest.sentence(incident)])
    if result.groups:
        for cells, group in zip(rows, ["Group", *(incident.group for incident in incidents)], strict=True):
            cells.insert(-1, digest.name(group))
    return rows
