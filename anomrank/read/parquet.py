"""A Parquet file as Arrow batches."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

_BUFFER_BYTES = 1 << 20
_LEAST_GROUP_ROWS = 1 << 15  # smaller row groups are better joined into one batch
_CODE_BYTES = 4  # spelt out, a string takes this much for its length alone


def parquet_batches(raw: Any, names: list[str] | None, rows: int) -> Iterator[Any]:
    """The columns `names`, or all. Every choice of columns is cut into the same batches.

    A named column that the file holds as codes of strings stays so, which is several times as fast to read and sum.
    """
    from pyarrow.parquet import ParquetFile

    reading = {"pre_buffer": False, "buffer_size": _BUFFER_BYTES, "page_checksum_verification": True}
    file = ParquetFile(raw, **reading)
    metadata = file.metadata
    if metadata.num_rows < _LEAST_GROUP_ROWS * metadata.num_row_groups or not metadata.num_rows:
        yield from file.iter_batches(rows, columns=names, use_threads=False)
        return
    if coded := [name for name in _coded_columns(file) if name in (names or ())]:
        file = ParquetFile(raw, metadata=metadata, read_dictionary=coded, **reading)
    for group in range(metadata.num_row_groups):  # each has codes of its own
        yield from file.iter_batches(rows, row_groups=[group], columns=names, use_threads=False)


def _coded_columns(file: Any) -> Iterator[str]:
    """A writer gives up on codes when the strings are too many, and only the size shows that."""
    first_group = file.metadata.row_group(0)
    strings = {field.name for field in file.schema_arrow if str(field.type) in ("string", "large_string")}
    for chunk in map(first_group.column, range(first_group.num_columns)):
        is_small = chunk.total_uncompressed_size < _CODE_BYTES * chunk.num_values
        if chunk.path_in_schema in strings and chunk.has_dictionary_page and is_small:
            yield chunk.path_in_schema
