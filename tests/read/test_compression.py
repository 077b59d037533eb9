"""Every legal way to lay out a compressed file is read whole, and no damage passes in silence."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading_helpers import rows, save

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError
from anomrank.read import compression
from anomrank.read.text import blocks
from anomrank.read.text.blocks import read_blocks
from anomrank.read.text.sniff import sniff

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

PACKERS = {
    "gzip": gzip.compress,
    "bz2": lambda data: bz2.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=0),
    "zstd": lambda data: zstd.compress(data, options={zstd.CompressionParameter.checksum_flag: 1}),
}
EDGES = [(f"h{row % 7}", f"h{row % 11}", row) for row in range(400)]
TEXT = b"src,dst,time\n" + "".join(f"{src},{dst},{time}\n" for src, dst, time in EDGES).encode()

each_codec = pytest.mark.parametrize("codec", PACKERS)


@each_codec
@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(
    members=st.lists(st.tuples(st.integers(0, 3000), st.sampled_from([0, 4, 512])), min_size=1, max_size=4),
    chunk=st.integers(1, 300),
    size=st.integers(1, 2000),
)
def test_members_and_padding_in_any_pieces(codec, members, chunk, size):
    packed = b"".join(PACKERS[codec](TEXT[:length]) + bytes(padding) for length, padding in members)
    whole = b"".join(TEXT[:length] for length, _ in members)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compression, "_CHUNK_BYTES", chunk)
        stream = compression.unpacked(io.BytesIO(packed), codec)
        pieces = list(iter(lambda: stream.read(size), b""))
    assert pieces == [whole[start : start + size] for start in range(0, len(whole), size)]


@each_codec
def test_empty_members_and_trailing_zeros(tmp_path, codec):
    pack = PACKERS[codec]
    packed = pack(b"") + pack(TEXT[:999]) + bytes(8) + pack(b"") + pack(TEXT[999:]) + bytes(10_240)
    assert rows(save(tmp_path, packed)) == EDGES


@each_codec
@pytest.mark.parametrize("damage", ["first byte", "middle", "cut", "plain text"])
def test_a_damaged_later_member_is_refused(tmp_path, codec, damage):
    later = bytearray(PACKERS[codec](TEXT[999:]))
    if damage in ("first byte", "middle"):
        later[0 if damage == "first byte" else len(later) // 2] ^= 0x55
    later = {"cut": later[:-3], "plain text": TEXT[999:]}.get(damage, later)
    with pytest.raises(InputError, match=r"log\.txt: it is cut short or damaged"):
        rows(save(tmp_path, PACKERS[codec](TEXT[:999]) + later), skip_bad_rows=True)


def test_zstd_with_a_long_window_and_a_skippable_frame(tmp_path):
    frame = bytearray(zstd.compress(TEXT, options={zstd.CompressionParameter.content_size_flag: 0}))
    frame[5] = (28 - 10) << 3  # the window descriptor of RFC 8878, as `zstd --long=28` writes it in a pipe
    with pytest.raises(zstd.ZstdError, match="too much memory"):
        zstd.decompress(frame)
    assert rows(save(tmp_path, b"\x5e\x2a\x4d\x18\x02\0\0\0hi" + frame)) == EDGES


@pytest.mark.parametrize(("limit", "most"), [("MOST_BARREN_BYTES", 1 << 14), ("MOST_BARREN_LINES", 1000)])
@pytest.mark.parametrize("filler", [b"\n", b"# nothing\n", b"bad,row,here\n"])
def test_expansion_without_a_record_is_bounded(tmp_path, monkeypatch, filler, limit, most):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1 << 12)
    monkeypatch.setattr(compression, limit, most)
    text = TEXT + filler * (30_000 // len(filler)) + b"a,b,400\n"
    with pytest.raises(InputError, match=r"log\.txt: it expands by over .* without giving a record.*unpack it first"):
        rows(save(tmp_path, gzip.compress(text)), skip_bad_rows=True)
    assert len(rows(save(tmp_path, text), skip_bad_rows=True)) == len(EDGES) + 1
    assert len(rows(save(tmp_path, gzip.compress(TEXT * 20)))) == 20 * len(EDGES)


def test_a_file_is_not_called_empty_before_its_end(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "MAX_LINE_BYTES", 1 << 18)
    late = gzip.compress((b"#" * 999 + b"\n") * 600 + TEXT)
    with pytest.raises(InputError, match=r"late\.gz: its first .* hold no record"):
        rows([save(tmp_path, TEXT), save(tmp_path, late, "late.gz")])


def test_a_false_table_does_not_fill_the_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(compression, "_ANY_TABLE_BYTES", 1 << 20)
    false_table = b"PAR1" + bytes(1 << 23)
    with zipfile.ZipFile(tmp_path / "log.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.parquet", false_table)
    for path in (save(tmp_path, gzip.compress(false_table)), tmp_path / "log.zip"):
        with pytest.raises(InputError, match="without giving a record"):
            rows(path)


def test_a_run_of_tiny_lines_is_cut_into_small_blocks_and_loses_no_record(tmp_path):
    text = b"src,dst,time\n" + b"a,b,1\n" * 200 + b"\n" * 700_000 + b"c,d,2\n" + b"\n" * 2000
    path = save(tmp_path, gzip.compress(text))
    layout = sniff(text[:1000], ReadOptions(), whole=False)
    assert max(map(len, read_blocks(io.BytesIO(text), layout))) < len(text) / 2
    assert rows(path) == [("a", "b", 1)] * 200 + [("c", "d", 2)]


def test_the_lines_of_other_programs_count_towards_the_bound_unless_they_are_like_a_real_log(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1 << 12)
    monkeypatch.setattr(compression, "MOST_BARREN_BYTES", 1 << 14)
    packet = "2024-03-25T08:00:00Z gw kernel: IN=eth0 OUT= SRC=10.0.0.1 DST=10.0.0.2 LEN=40 PROTO=UDP\n"
    job = "2024-03-25T08:00:00Z gw cron[{}]: ran a job\n"
    varied = "".join(map(job.format, range(5000)))
    assert len(rows(save(tmp_path, gzip.compress((packet + varied + packet).encode())))) == 2
    with pytest.raises(InputError, match="without giving a record"):
        rows(save(tmp_path, gzip.compress((packet + job.format(1) * 5000 + packet).encode())))
