"""The report: one HTML page that holds its own data, style and script, and may load nothing else."""

from __future__ import annotations

import json
from base64 import b64encode
from hashlib import sha256
from html import escape
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING

from anomrank.base.text import count, shorten, visible
from anomrank.base.version import VERSION
from anomrank.read.ignoring import ignore_rules, spell
from anomrank.report import digest
from anomrank.report.page_data import PageData
from anomrank.report.writers import replacing

if TYPE_CHECKING:
    from anomrank.read.source import Progress
    from anomrank.result import Result

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("common.js", "axis.js", "timeline.js", "drawing.js", "incidents.js", "hosts.js", "ranking.js")
_LINE_LIMIT = 1000
_FILES_LISTED = 50
_RULES_LISTED = 20


def render_page(result: Result, *, title: str | None = None, progress: Progress | None = None) -> str:
    """The page for `result`. `title` says what was read, if the names of the files do not."""
    script = "\n".join(map(_asset, _SCRIPTS))
    data = json.dumps(PageData(result, progress).as_json_object(), separators=(",", ":"), allow_nan=False)
    subject = visible(title) if title else digest.source_name(result.summary)
    return Template(_asset("page.html")).substitute(
        subject=escape(subject),
        verdict=escape(digest.verdict(result)),
        severity=digest.severity(result),
        period=escape(digest.period(result)),
        extent=escape(digest.extent(result)),
        records=count(result.summary.scored, "record"),
        skipped=f', <a href="#skipped">{result.summary.skipped:,} skipped</a>' if result.summary.skipped else "",
        warnings="".join(f'<p class="warning">{_text(line)}</p>' for line in result.summary.warnings),
        facts="".join(
            f"<dt>{term}</dt>" + "".join(f"<dd>{_text(line)}</dd>" for line in lines)
            for term, lines in _facts(result).items()
            if lines
        )
        + _skipped(result),
        version=VERSION,
        style=_asset("page.css"),
        # With no "<" in it, the data can neither end its element nor open a comment.
        data=data.replace("<", "\\u003c"),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )


def write_page(result: Result, path: str, *, title: str | None = None, progress: Progress | None = None) -> None:
    page = render_page(result, title=title, progress=progress)
    with replacing(path) as file:
        file.write(page.encode())


def _facts(result: Result) -> dict[str, list[str]]:
    summary = result.summary
    directed = result.provenance is None or result.provenance.directed
    held_back = min(result.warmup, len(result))
    warmup = f"no alerts in the first {count(held_back, 'window')}"
    if result.groups:
        warmup = f"no alerts in the first windows of each group, {held_back:,} in all"
    return {
        "Files": _some(summary.files[:_FILES_LISTED], len(summary.files)),
        "Format": [summary.format],
        "Columns": [digest.columns_used(summary)] if summary.columns else [],
        "First record": [visible(summary.first_record)] if summary.first_record else [],
        "Records": [digest.record_counts(summary)],
        "Left out": _left_out(result),
        "Assumed": summary.assumptions,
        "Windows": [f"{digest.extent(result)}, {digest.period(result)}"],
        "Method": [f"{result.method}{'' if directed else ', undirected'}"],
        "Warm-up": [warmup] if held_back else [],
    }


def _left_out(result: Result) -> list[str]:
    if result.provenance is None:
        return []
    options = result.provenance.options
    bounds = {"what is before": options.since, "what is at or after": options.until}
    rules = ignore_rules(options.ignore)
    listed = ", ".join(_some(list(map(spell, rules[:_RULES_LISTED])), len(rules)))
    return [f"{words} {time}" for words, time in bounds.items() if time is not None] + ([listed] if rules else [])


def _skipped(result: Result) -> str:
    """The bad rows, folded away."""
    summary = result.summary
    if not summary.skipped:
        return ""
    rows = "".join(f"<p>{_text(line)}</p>" for line in _some(summary.bad_rows, summary.skipped))
    title = count(summary.skipped, "bad row")
    return f'<dt>Skipped</dt><dd><details><summary>{title}</summary><div id="skipped">{rows}</div></details></dd>'


def _some(lines: list[str], total: int) -> list[str]:
    return [*lines, f"and {total - len(lines):,} more"] if 0 < len(lines) < total else lines


def _text(line: str) -> str:
    return escape(shorten(visible(line), _LINE_LIMIT))


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")
