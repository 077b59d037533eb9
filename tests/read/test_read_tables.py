"""Tables as people save them give what clean ones give, and bad rows are named."""

import csv
import io
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading_helpers import micros, read, rows, rows_of, save

from anomrank.base.edges import ReadOptions, ReadSummary
from anomrank.errors import AnomRankError, InputError, OptionError
from anomrank.read.text import blocks
from anomrank.read.text.sniff import sniff

CLEAN = "src,dst,time,weight\nann,José,2024-03-25T09:00:00,1.5\n"
CLEAN += "007,7,2024-03-26T10:30:00,2\nNA,::1,2024-03-27T11:00:00,1250.25\n"
EXPECTED = [
    ("ann", "José", micros("2024-03-25T09:00"), 1.5),
    ("007", "7", micros("2024-03-26T10:30"), 2),
    ("NA", "::1", micros("2024-03-27T11:00"), 1250.25),
]
HEADER, BODY = CLEAN.split("\n", 1)


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "runs of spaces": each_line(lambda line: "  " + line.replace(",", " \t  ")),
    "spaces, also in the time": CLEAN.replace(",", " ").replace("T", " "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "thousands": CLEAN.replace("1250.25", '"1,250.25"'),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Mail from Ann to others by time\nExported 2024-04-01,,,\n\n" + CLEAN,
    "comments": "# a log\n" + CLEAN.replace("\n007", "\n# x,y,2024-03-25T09:00:00,1\n#note\n007") + "% end\n",
    "header in a comment": "# " + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "header again": CLEAN.replace("\n007", f"\n\ufeff{HEADER}\n007"),
    "total": CLEAN + "Total,,,1253.75\n",
    "quoted": each_line(lambda line: ",".join(f'"{cell}"' for cell in line.split(","))),
    "quoted and padded": each_line(lambda line: " , ".join(f'"{cell}"' for cell in line.split(","))),
    "padded": CLEAN.replace(",", " ,\xa0"),
    "usual names": "Sender,TO,Time Stamp (UTC),WEIGHT\n" + BODY,
    "twin names": "SOURCE_PAGE,TARGET_PAGE,ts,weight\n" + BODY,
    "unknown names": "who,whom,moment,weight\n" + BODY,
    "date and time apart": "src,dst,date,time,weight\n" + BODY.replace("T", ","),
    "line breaks in a cell": each_line(lambda line: line + ',"one\n""two"", three\n"'),
    "ragged extras": CLEAN.replace("weight\n", "weight,note\n").replace("1.5", "1.5,a,b,c"),
    "stray quotes": CLEAN.replace("weight\n", "weight,note\n").replace("1.5", '1.5,"a').replace(",2\n", ',2,"b\n'),
    "bad bytes in an extra": each_line(lambda line: line + ",?").encode().replace(b"?", b"\xff"),
    "trailing separators": each_line(lambda line: line + ","),
    "row numbers from R": HEADER + "\n" + "".join(f"{n},{line}\n" for n, line in enumerate(BODY.splitlines(), 1)),
    "markdown": each_line(lambda line: f"| {line.replace(',', ' | ')} |").replace("\n", "\n|--|--|--|--|\n", 1),
}


@pytest.mark.parametrize("block_bytes", [16, 1 << 20])
@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_edges(tmp_path, monkeypatch, form, block_bytes):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
    found, summary = read(save(tmp_path, SAVED[form]))
    assert found == EXPECTED
    assert summary.records == 3


def test_ids_stay_what_they_are(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1000)
    ids = [*map(str, range(1000)), "1234567890123456789", "1234567890123456788", "1e3", "1.0", "null", "#tag", "x y"]
    path = save(tmp_path, "src,dst,time\n" + "".join(f"{name},{name},1\n" for name in ids))
    assert rows(path) == [(name, name, 1) for name in ids]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("10.0.0.1,10.0.0.2,06/21/1998-07:55,-\n", ("10.0.0.1", "10.0.0.2", micros("1998-06-21T07:55"))),
        ("0 75 97 0\n0 75 97 0\n6 9 8 1\n7 3 2 0\n", ("75", "97", 0)),
        ("2,3,1\n2,3,1\n3,4,2\n1,4,2\n", ("2", "3", 1)),
        ("9,3,1\n2,3,1\n", ("9", "3", 1)),
        ("# Nodes: 3 Edges: 2\n1 2 1082040961\n3 4 1082040000\n", ("1", "2", 1082040961_000000)),
        ("48 13 1 926389620\n67 13 1 926418960\n", ("48", "13", 926389620_000000)),
        ("5 2 1 10\n3 4 1 12\n", ("5", "2", 10)),
        ("7 ann bob\n3 bob cy\n", ("ann", "bob", 7)),
        ("1700000000,tcp,10.0.0.1,80,10.0.0.2,81\n", ("10.0.0.1", "10.0.0.2", 1700000000_000000)),
        ("2024-01-31 09:00:00 ann bob\n", ("ann", "bob", micros("2024-01-31T09:00"))),
        ("934567890 234567890 1\n334567890 134567890 2\n", ("934567890", "234567890", 1)),
        ("6,2,4,1289241911.5\n6,5,-2,1289241941.5\n", ("6", "2", 1289241911_500000)),
        ("u,v,1\nv,u,2\n", ("u", "v", 1)),
    ],
)
def test_columns_are_found_without_a_header(tmp_path, text, expected):
    found, summary = read(save(tmp_path, text))
    assert found[0] == expected
    assert len(found) == sum(not line.startswith("#") for line in text.splitlines())
    assert any("--columns" in note for note in summary.assumptions)


@pytest.mark.parametrize("text", ["5 9 3\n2 4 8\n7 1 2\n", "1 5 7\n2 4 3\n3 9 5\n", "1 2 1\n2 3 1\n3 1 1\n"])
def test_an_unclear_time_column_is_asked_for(tmp_path, text):
    path = save(tmp_path, text)
    with pytest.raises(InputError, match=r"unclear which .* is the time.*--columns"):
        rows(path)
    time, src, dst = text.split()[:3]
    assert rows(path, columns="time,src,dst")[0] == rows(path, time=0)[0] == (src, dst, int(time))


def test_options_choose_columns(tmp_path):
    path = save(tmp_path, "at,A,B,size,verdict,site\n1,x,y,5,BENIGN,n\n2,y,z,-6,smurf,s\n")
    found = rows(path, src="b", dst=1, time="0", weight="size", label="verdict", by="site")
    assert found == [("y", "x", 1, 5, False, "n"), ("z", "y", 2, -6, True, "s")]
    assert rows(path, columns=["time", "src", "dst"]) == [("x", "y", 1), ("y", "z", 2)]
    with pytest.raises(InputError, match=r"--src.*'nope'.*'at', 'A', 'B'"):
        rows(path, src="nope")
    with pytest.raises(OptionError, match="three different"):
        rows(path, src="A", dst="A", time="at")
    assert rows(save(tmp_path, "0 7 9 0\n4 9 7 1\n"), label="label") == [("7", "9", 0, False), ("9", "7", 4, True)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("src,dst,weight\na,b,1\nb,c,2\n", "needs a time"),
        ("src,time,note\na,1,x\n", "--dst"),
        ("src,dst,year,month,day\na,b,2024,1,2\n", "--time"),
        ("Date first seen Src IP Addr Dst IP Addr\n2024-01-31 09:00:00 a:1 -> b:2\n", "--columns"),
        ("a," * 20_000 + "1\n", "the limit is 10,000"),
        ("", "empty"),
        ("# nothing\n\n", "no records"),
        ("src,dst,time\n", "no records"),
        ("1 2\n3 4\n", "needs a source, a destination and a time"),
        (bytes(range(256)) * 8, "binary"),
        (b"\xd4\xc3\xb2\xa1\2\0\4\0" + bytes(40), "tshark"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        ('[\n {\n "src": 1,,}\n]', "one object on each line"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_unusable_files_say_why(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"log\.txt: .*{message}"):
        rows(save(tmp_path, text))


@pytest.mark.parametrize("start", ["", CLEAN])
def test_an_endless_line_is_refused(tmp_path, start):
    with pytest.raises(InputError, match="longer than the limit of 4 MiB"):
        rows(save(tmp_path, start + "x" * 12_000_000))


@pytest.mark.parametrize("block_bytes", [32, 1 << 20])
@pytest.mark.parametrize("filler", ["a,b,1,1,\n", "a,b,1,1\n\n# note\n", 'a,b,1,1,"x\r\ny"\r\n'])
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,b,soon,1,", "the time 'soon'"),
        ("a,b,0x10,1,", "the time '0x10'"),
        (",b,2,1,", "the source is missing"),
        ("a", "the time is missing"),
        ("a,b,2,inf,", "the weight 'inf'"),
        ("#tag,b,soon,1,", "the time 'soon'"),
        ("a,b,\x1b[2J,1,", r"the time '\\x1b\[2J'"),
    ],
)
def test_a_bad_row_is_named_or_counted(tmp_path, monkeypatch, block_bytes, filler, row, cause):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
    above = "Title\nsrc,dst,time,weight,note\n" + filler * 9
    path = save(tmp_path, above + row + "\n" + filler)
    line = len(above.splitlines()) + 1
    with pytest.raises(InputError, match=rf"log\.txt, line {line}: {cause}.*--skip-bad-rows"):
        rows(path)
    found, summary = read(path, skip_bad_rows=True)
    assert (found, summary.skipped, len(summary.bad_rows)) == ([("a", "b", 1, 1)] * 10, 1, 1)


@pytest.mark.parametrize("first", ["a,b,oops", "10.0.0.1,10.0.0.2,", "a,1"])
def test_a_bad_first_row_is_not_taken_for_a_header(tmp_path, first):
    with pytest.raises(InputError, match="line 1: the time"):
        rows(save(tmp_path, f"{first}\na,b,1700000000\nb,a,1700000001\n"))


def test_line_numbers_hold_among_many_quoted_line_breaks(tmp_path):
    row = 'a,b,1,"x\n""y""\nz"\n'
    _, summary = read(save(tmp_path, "src,dst,time,note\n" + row * 50 + "a,b,soon,\n" + row), skip_bad_rows=True)
    assert summary.scored == 51
    assert "line 152: the time 'soon'" in summary.bad_rows[0]


def test_a_shifted_row_is_not_misread(tmp_path):
    with pytest.raises(InputError, match="line 4: the row should have 4 cells but has 5"):
        rows(save(tmp_path, "time,note,src,dst\n1,hi,a,b\n1,hi,a,b\n2,hello, you,a,b\n"))


def test_no_row_is_lost_between_two_stray_quotes(tmp_path):
    found, summary = read(save(tmp_path, 'src,dst,time,note\na,b,1,"x\nc,d,2,y"\ne,f,3,z\n'))
    assert found == [("a", "b", 1), ("c", "d", 2), ("e", "f", 3)]
    assert 'a,b,1,"x' in summary.warnings[0]


def test_a_stored_layout_parses_later_lines():
    layout = sniff(SAVED["decimal commas"].encode(), ReadOptions())
    assert pickle.loads(pickle.dumps(layout)) == layout
    parsed = blocks.parse_block(b"src;dst;time;weight\nx;y;2024-04-01;2,5\nx;y;never;1\n", layout)
    assert rows_of(parsed.batch) == [("x", "y", micros("2024-04-01"), 2.5)]
    with pytest.raises(InputError, match="live, line 102"):
        parsed.account(ReadSummary(), "live", 100, skip_bad_rows=False)


NAME = st.text("ab07é漢,;|\"' \n", min_size=1, max_size=6).filter(lambda name: name == name.strip())


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    edges=st.lists(st.tuples(NAME, NAME, st.integers(0, 10**6), st.text('x,;"\n\t ', max_size=5)), min_size=1),
    separator=st.sampled_from(",;\t|"),
    order=st.permutations(range(4)),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    block_bytes=st.sampled_from([24, 100, 1 << 20]),
)
def test_what_the_csv_module_writes_is_read_back(
    tmp_path_factory, edges, separator, order, quoting, line_end, encoding, block_bytes
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=line_end)
    writer.writerows([row[column] for column in order] for row in [("from", "to", "time", "note"), *edges])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK_BYTES", block_bytes)
        path = save(tmp_path_factory.getbasetemp(), text.getvalue().encode(encoding))
        assert rows(path, 1, literal_names=True) == [edge[:3] for edge in edges]


PIECES = [
    *b'\n \r\n \r , ; \t " # % { } [ \xff \0 1 0 -1 1.5 a src dst time 13/01/2024 1700000000 10:00'.split(b" "),
    b" ",
]
SEEDS = [text if isinstance(text, bytes) else text.encode() for text in SAVED.values()]
SEEDS += [b'{"src":1,"dst":"b","time":5}\n' * 3, b"% asym positive\n1 2 1 5\n2 3 1 6\n", b"0 7 9 0\n4 9 7 1\n"]


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(
    seed=st.sampled_from([b"", *SEEDS]),
    edits=st.lists(st.tuples(st.integers(0, 150), st.integers(0, 30), st.sampled_from(PIECES)), max_size=8),
    window=st.sampled_from([None, 1, "1h"]),
)
def test_damaged_text_is_read_or_refused_but_never_crashes(seed, edits, window):
    for place, length, piece in edits:
        seed = seed[:place] + piece + seed[place + length :]
    try:
        found = rows(io.BytesIO(seed), window, skip_bad_rows=True)
    except AnomRankError as error:
        assert "\x1b" not in str(error) and "damaged (" not in str(error)
    else:
        assert all(row[0] and row[1] for row in found)


def test_a_leading_hash_is_a_comment_only_where_no_name_could_start_so(tmp_path):
    assert rows(save(tmp_path, "tag,user,time\n#a,ann,1\n#b,bob,2\n"), src="tag", dst="user")[1] == ("#b", "bob", 2)
    assert rows(save(tmp_path, "src,dst,time\n1,2,1\n#3,4,2\n5,6,3\n")) == [("1", "2", 1), ("5", "6", 3)]
    assert rows(save(tmp_path, "#,src,dst,time\n1,a,b,7\n")) == [("a", "b", 7)]


def test_names_that_belong_together_win(tmp_path):
    path = save(tmp_path, "source,time,src_ip,dest_ip,date\nfw.log,12,a,b,2024-01-31T09:00\n")
    assert rows(path) == [("a", "b", micros("2024-01-31T09:00"))]


def test_a_file_with_no_header_continues_the_one_before(tmp_path):
    paths = [save(tmp_path, "time,src,dst\n5,1,2\n", "aa"), save(tmp_path, "5,9,3\n2,4,8\n7,1,2\n", "ab")]
    assert rows(paths)[:2] == [("1", "2", 5), ("9", "3", 5)]


def test_numbered_rows_with_a_ragged_last_cell(tmp_path):
    path = save(tmp_path, 'No.,Time,Source,Destination,Info\n1,0.5,a,b,"say \\"x\\", y"\n2,1.5,b,c,z\n')
    assert rows(path) == [("a", "b", 0.5), ("b", "c", 1.5)]
