"""Parquet and Arrow: files, streams and data sets, read a batch at a time."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError
from anomrank.read import hive, parts
from anomrank.read.files import File, reading, temporary_file
from anomrank.read.parquet import parquet_batches
from anomrank.read.parts import Job, Part
from anomrank.read.table.layout import Layout
from anomrank.read.text.sniff import NoRecords
from anomrank.read.typed_tables import plan_table, table_cells
from anomrank.read.values import buffers
from anomrank.read.values.arrow_types import column_of


class ColumnarFile(Part):
    """Parquet, or Arrow's own file or stream format. The keys of its folders follow its own columns."""

    first = 1

    def __init__(
        self, file: File, kind: str, options: ReadOptions, calendar: bool | None, keys: dict[str, str]
    ) -> None:
        self.file = file
        self.name = file.name
        self.size = file.size
        self.modified = file.modified
        self.kind = kind
        with file.open_raw() as raw:
            head = next((batch for batch in self._batches(raw, None, parts.SAMPLE_ROWS) if batch.num_rows), None)
        if head is None:
            raise NoRecords("the table has no rows")
        own_names = list(head.schema.names)
        self._keys = {key: value for key, value in keys.items() if key not in own_names}
        self.stored = [*own_names, *self._keys]
        columns = partial(column_of, self._with_keys(head))
        plan = partial(plan_table, head=columns, options=options, calendar=calendar, generic=kind.split()[0])
        try:  # a key must not take a role from a column of the file, as a date would from its times
            self.layout = plan(own_names)
        except InputError:
            if not self._keys:
                raise
            self.layout = plan(self.stored)

    def _batches(self, raw: Any, names: list[str] | None, rows: int) -> Iterator[Any]:
        import pyarrow as pa

        if self.kind == "Parquet":
            yield from parquet_batches(raw, names, rows)
            return
        if self.kind == "Arrow":
            reader = pa.ipc.open_file(raw)
            batches = (reader.get_batch(number) for number in range(reader.num_record_batches))
        else:
            batches = pa.ipc.open_stream(raw)
        for batch in batches:
            batch.validate(full=True)  # Arrow trusts the offsets in its own files
            yield from (batch.slice(start, rows) for start in range(0, batch.num_rows, rows))

    def _with_keys(self, batch: Any) -> Any:
        for key, value in self._keys.items():
            batch = batch.append_column(key, buffers.to_arrow(hive.repeated(value, batch.num_rows), utf8=True))
        return batch

    def whole_batches(self) -> Iterator[Any]:
        """For each of the `jobs`, its rows with all their columns."""
        with reading(self.name), self.file.open_raw() as raw:
            yield from map(self._with_keys, self._batches(raw, None, parts.BATCH_ROWS))

    def jobs(self, layout: Layout) -> Iterator[Job]:
        names = {position: self.stored[position] for position in layout.roles.values()}
        own_names = [name for name in dict.fromkeys(names.values()) if name not in self._keys]
        uses_keys = any(name in self._keys for name in names.values())
        with reading(self.name), self.file.open_raw() as raw:
            for batch in self._batches(raw, own_names, parts.BATCH_ROWS):
                job = _job(self._with_keys(batch) if uses_keys else batch, names, layout)
                yield self.folder_cells.added_to(job), raw.tell()


def _job(batch: Any, names: dict[int, str], layout: Layout) -> Any:
    columns = {position: column_of(batch, batch.schema.names.index(name)) for position, name in names.items()}
    return partial(table_cells, columns, layout)


def spool_stream(data: Any, options: ReadOptions, calendar: bool | None, stack: ExitStack) -> Part:
    """An Arrow stream can be read only once and may be larger than memory, so it is kept in a temporary file."""
    import pyarrow as pa

    copy = temporary_file(stack)
    with reading("the Arrow stream"):
        stream = pa.RecordBatchReader.from_stream(data)
        with pa.ipc.new_stream(copy, stream.schema) as writer:
            for batch in stream:
                writer.write_batch(batch)
        copy.flush()
    part = ColumnarFile(File.of_temporary("", copy), "Arrow stream", options, calendar, {})
    part.first = 0
    if part.layout.format == "Arrow":
        part.layout = replace(part.layout, format="Arrow stream")
    return part


class Dataset(Part):
    """A `pyarrow.dataset`, of which each pass reads only the columns that have a role."""

    def __init__(self, dataset: Any, options: ReadOptions, calendar: bool | None) -> None:
        self._dataset = dataset
        self._names = list(dataset.schema.names)
        with reading("the data set"):
            head = self._scanner().head(parts.SAMPLE_ROWS)
        if not head.num_rows:
            raise InputError("there are no records: the data set is empty")
        self.layout = plan_table(self._names, partial(column_of, head), options, calendar, "Arrow data set")

    def _scanner(self, names: list[str] | None = None) -> Any:
        import pyarrow.dataset as ds

        scanning = getattr(getattr(self._dataset, "format", None), "default_fragment_scan_options", None)
        if scanning is not None and scanning.type_name == "parquet" and scanning == ds.ParquetFragmentScanOptions():
            scanning = ds.ParquetFragmentScanOptions(page_checksum_verification=True)
        return self._dataset.scanner(
            columns=names, batch_size=parts.BATCH_ROWS, batch_readahead=2, fragment_scan_options=scanning
        )

    def jobs(self, layout: Layout) -> Iterator[Job]:
        names = {position: self._names[position] for position in layout.roles.values()}
        with reading("the data set"):
            for batch in self._scanner(list(dict.fromkeys(names.values()))).to_batches():
                if batch.num_rows:
                    yield _job(batch, names, layout), 0
