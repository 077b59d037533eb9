"""Plain delimited text is cut by the compiled tokenizer. pyarrow, which takes the rest, is its oracle here."""

import gzip
import os
import random
import subprocess
import sys
from collections import Counter

import pytest
from reading_helpers import rows_of, save

from anomrank import InputError
from anomrank.base.edges import ReadOptions
from anomrank.read.source import open_source
from anomrank.read.text import blocks, delimited

FILES = int(os.environ.get("ANOMRANK_FUZZ_ROUNDS", 1500)) // 25
NAMES = ["ann", "10.0.0.7", "7", "007", "José", "東京", "a" * 15, "b" * 16, "c" * 33, "#tag", "x'y"]
ODD_CELLS = [
    "",
    "-",
    " ann",
    "bob ",
    "\xa0cy",
    "n/a",
    "\0",
    "1e400",
    "1,5",
    '""',
    '" ann "',
    '"a,b;c"',
    '"a""b"',
    '"a"b',
    ' "a"',
    '"a\nb"',
    '"',
    "\udce9",
    "\v",
]
ODD_LINES = ["", " ", "# a remark", "% another", "#7", ",,,", "total,,,9", "one", "a,b,c,d,e,f,g", "\r"]
TIMES = [
    lambda step: f"{1_700_000_000 + step}",
    lambda step: f"{1_700_000_000 + step / 7:.6f}",
    lambda step: f"2024-02-{1 + step // 24 % 28:02}T{step % 24:02}:00:00Z",
]
ZEEK_HEAD = (
    "#separator \\x09\n#path\tconn\n#fields\tts\tuid\tid.orig_h\tid.orig_p\tid.resp_h\tid.resp_p\tproto\n"
    "#types\ttime\tstring\taddr\tport\taddr\tport\tenum\n"
)
PLAIN_FILES = {
    "dates.csv": "time,src,dst,bytes\r\n" + "{date},h{a},h{b},{a}.5\r\n",
    "names.tsv": "time\tsender\trecipient\n" + "{date}\tJosé{a}\t{b}東京\n",
    "quoted.csv": '"time","src","dst","info"\n' + '"{date}","h{a}","h{b}","a ""b"", c"\n',
    "padded.csv": "time, src, dst\n" + "{epoch}, h{a}, h{b}\n",
    "numbers.txt": "% a remark\n" + "{a}  {b} 1 {epoch}\n",
    "conn.log": ZEEK_HEAD + "{epoch}.25\tC{a}\t10.0.0.{a}\t5{a}\t10.0.1.{b}\t443\ttcp\n",
}
SCORE_WITHOUT_PYARROW = """
import sys
from anomrank.cli import main
for path in sys.argv[1:]:
    assert main(["detect", path]) == 0
    options = "--window 1h --ignore 10.0.0.0/30 --since 2023-11-15".split()
    assert main(["detect", path, *options, "-o", path + ".csv"]) == 0
    assert "pyarrow" not in sys.modules, path
"""


def random_log(rng):
    separator = rng.choice([",", ",", "\t", ";", "|", " "])
    time_at = rng.choice(TIMES)
    oddness = rng.choice([0, 0.01, 0.05])
    quoted_share = rng.choice([0, 0, 0.5, 1])
    header = separator.join(["time", "src", "dst", "bytes", "note"])
    lines = [header]
    for step in range(200):
        cells = [time_at(step), rng.choice(NAMES), rng.choice(NAMES), str(round(rng.random() * 99, step % 4)), "ok"]
        cells = [f'"{cell}"' if rng.random() < quoted_share else cell for cell in cells]
        if step > 100 and rng.random() < 3 * oddness:
            cells[rng.randrange(len(cells))] = rng.choice(ODD_CELLS)
        line = separator.join(cells)
        if step > 100 and rng.random() < oddness:
            line = rng.choice([*ODD_LINES, header]).replace(",", separator)
        lines += [line] * rng.choice([1, 1, 1, 4])
    end = rng.choice(["\n", "\r\n"])
    return (end.join(lines) + rng.choice(["", end])).encode(errors="surrogateescape")


def outcome(path, options, fold):
    """Every record and the summary, or else the error."""
    rows = []
    try:
        with open_source(path, options, None) as source:
            if fold:
                source.fold_repeats()
            for batch in source.batches():
                copies = [1] * len(batch) if batch.copies is None else batch.copies
                rows += [row for row, count in zip(rows_of(batch), copies, strict=True) for _ in range(count)]
    except InputError as error:
        return str(error)
    return rows, source.summary


def test_the_tokenizer_and_pyarrow_give_the_same_records_counts_and_errors(tmp_path, monkeypatch):
    rng = random.Random(0)
    blocks_cut = Counter()
    split_plain = delimited._split_plain

    def counted(block, layout):
        cells = split_plain(block, layout)
        blocks_cut["given back" if cells is None else "plain"] += 1
        return cells

    for _ in range(FILES):
        path = save(tmp_path, random_log(rng))
        monkeypatch.setattr(blocks, "BLOCK_BYTES", rng.choice([1500, 1 << 20]))
        weight = rng.choice([None, "bytes"])
        options = ReadOptions(weight=weight, skip_bad_rows=rng.random() < 0.8, ignore=rng.choice([None, ["ann"]]))
        monkeypatch.setattr(delimited, "_split_plain", lambda block, layout: None)
        expected = outcome(path, options, fold=False)
        monkeypatch.setattr(delimited, "_split_plain", counted)
        assert outcome(path, options, fold=rng.random() < 0.5) == expected, path.read_bytes()
    assert blocks_cut["plain"] > 2 * FILES and blocks_cut["given back"] > FILES // 5


@pytest.mark.parametrize("packed", [False, True])
def test_the_command_scores_plain_files_without_importing_pyarrow(tmp_path, packed):
    paths = []
    for name, template in PLAIN_FILES.items():
        head, _, line = template[:-1].rpartition("\n")
        records = [
            line.format(a=step % 7, b=step % 11, epoch=1_700_000_000 + 999 * step, date=TIMES[2](step)) + "\n"
            for step in range(300)
        ]
        text = (head + "\n" + "".join(records)).encode()
        paths.append(save(tmp_path, gzip.compress(text), name + ".gz") if packed else save(tmp_path, text, name))
    done = subprocess.run([sys.executable, "-c", SCORE_WITHOUT_PYARROW, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
