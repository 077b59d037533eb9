"""Read a source whole into plain Python values, for comparing with what a test wrote."""

from datetime import UTC, datetime, timedelta

from anomrank.base.edges import ReadOptions
from anomrank.base.ids import Text
from anomrank.read.source import open_source


def names(ids):
    if isinstance(ids, Text):
        return [bytes(ids.data[start:end]).decode() for start, end in zip(ids.offsets, ids.offsets[1:], strict=False)]
    return ids.tolist()


def rows_of(batch):
    columns = [names(batch.src), names(batch.dst), batch.time.tolist()]
    columns += [column.tolist() for column in (batch.weight, batch.label) if column is not None]
    columns += [] if batch.group is None else [names(batch.group)]
    return list(zip(*columns, strict=True))


def read(data, window=None, **options):
    """The rows as (src, dst, time[, weight][, label][, group]), and the summary."""
    with open_source(data, ReadOptions(**options), window) as source:
        rows = [row for batch in source.batches() for row in rows_of(batch)]
    summary = source.summary
    left_out = summary.skipped + summary.passed_over + summary.out_of_range + summary.ignored
    assert summary.records == summary.scored + left_out
    assert summary.scored == len(rows)
    return rows, summary


def rows(data, window=None, **options):
    return read(data, window, **options)[0]


def save(folder, content, name="log.txt"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def micros(moment):
    moment = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (moment - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)
