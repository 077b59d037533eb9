"""The bytes that a file's follower gives, whatever happens to the file between two reads."""

import gzip
import random
import shutil

import pytest
from live_helpers import EPOCH, append, traffic
from sites import Logrotate, ZeekControl

from anomrank.base.edges import ReadOptions
from anomrank.read.follow import file
from anomrank.read.follow.event import Event
from anomrank.read.follow.file import FileFollower
from anomrank.read.follow.glimpse import Glimpser
from anomrank.read.follow.history import FILES_KEPT, History
from anomrank.read.follow.lines import LineIntake
from anomrank.read.follow.rotated import RotatedFiles
from anomrank.read.follow.series import Series
from anomrank.read.follow.text import TextFollower

HEADER = b"time,src,dst\n"


def line(second):
    return b"%d,a,b\n" % (EPOCH + second)


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(file, "SEARCH_EVERY", 0)
    monkeypatch.setattr("anomrank.read.follow.text.SETTLING", 0)


class Following:
    """A follower on its first start."""

    def __init__(self, path, *patterns):
        self.warnings = []
        self.text = TextFollower(ReadOptions(), calendar=True)
        self.history = History(path.name)
        series = Series(RotatedFiles(str(path), [*map(str, patterns)]), Glimpser(self.text, 60e6), self.history)
        series.pass_over_present_files()
        self.follower = FileFollower(str(path), series, self.warnings.append, once=False, for_good=False)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.follower.close()

    def news(self):
        got = []
        while (piece := self.follower.read(0)) not in (Event.QUIET, Event.WAITING):
            got.append(piece)
        return got


def test_a_file_is_read_to_its_end_through_each_kind_of_rotation(tmp_path):
    log = tmp_path / "log"
    log.write_bytes(line(1))
    with Following(log) as following:
        assert following.news() == [line(1)]
        log.rename(tmp_path / "log.1")
        assert following.news() == []
        log.touch()
        append(tmp_path / "log.1", line(2))
        assert following.news() == [line(2)]
        append(log, line(3))
        assert following.news() == [Event.ROTATED, line(3)]

        append(log, line(4))
        shutil.copyfile(log, tmp_path / "log-copy")
        log.write_bytes(line(5) * 3)
        assert following.news() == [line(4), Event.ROTATED, line(5) * 3]
        assert not following.warnings
        log.write_bytes(line(6))
        assert following.news() == [Event.CUT, line(6)] and len(following.warnings) == 1


def test_a_truncation_is_seen_though_only_the_header_had_been_read(tmp_path):
    log = tmp_path / "log"
    log.write_bytes(HEADER)
    with Following(log) as following:
        assert following.news() == [HEADER]
        (tmp_path / "log.1").write_bytes(HEADER + line(2))
        log.write_bytes(HEADER + line(3))
        assert following.news() == [Event.RETRACTED, HEADER + line(2), Event.ROTATED, HEADER + line(3)]


@pytest.mark.parametrize("share", [0, 0.02, 0.5, 1])
def test_a_file_is_not_read_again_from_its_archive_whole_or_half_written(share, tmp_path):
    log, text = tmp_path / "log", b"".join(map(line, range(2000)))
    (tmp_path / "old").mkdir()
    log.write_bytes(text)
    with Following(log, tmp_path / "old" / "*") as following:
        assert following.news() == [text]
        (tmp_path / "old" / "a.gz").write_bytes(gzip.compress(line(2000)))
        packed = gzip.compress(text)
        (tmp_path / "old" / "b.gz").write_bytes(packed[: int(share * len(packed))])
        log.unlink()
        log.write_bytes(line(2001))
        assert following.news() == [Event.ROTATED, line(2000), Event.ROTATED, line(2001)]


def test_a_rotation_while_a_compressed_file_is_read_skips_no_file(tmp_path):
    log = tmp_path / "flows.log"
    texts = [b"".join(map(line, range(start, start + 500))) for start in (0, 500, 1000)]
    log.touch()
    with Following(log) as following:
        for name, text in zip(["flows.log.2.gz", "flows.log.1.gz"], texts, strict=False):
            (tmp_path / name).write_bytes(gzip.compress(text))
        log.write_bytes(texts[2])
        assert following.follower.read(0) == texts[0]
        for number in (2, 1):
            (tmp_path / f"flows.log.{number}.gz").rename(tmp_path / f"flows.log.{number + 1}.gz")
        assert following.news() == [Event.ROTATED, texts[1], Event.ROTATED, texts[2]]
        assert not following.warnings


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.drill) for seed in range(1, 5))])
@pytest.mark.parametrize("kind_of_site", [Logrotate, ZeekControl])
def test_each_record_comes_once_and_in_order_however_far_the_reader_lags(kind_of_site, seed, tmp_path):
    rng, records = random.Random(seed), traffic(seed, windows=60, each=20, gaps=False)
    site, times = kind_of_site(tmp_path, records, rng), []
    with Following(site.path, *site.flags[1:]) as following:
        intake = LineIntake(following.follower, following.text, following.warnings.append)

        def read(turns):
            for _ in range(turns):
                times.extend(time // 10**6 for batch in intake.read(0) for time in batch.time.tolist())

        while site.done < len(site.text) or site.rotations <= FILES_KEPT + 1:
            site.write(rng.randrange(600))
            site.work("running")
            if rng.random() < 0.2:
                site.rotate("running")
            read(rng.choice([0, 0, 0, 1, 3]))
        read(3 * site.rotations)
    assert (times, following.warnings) == (records["time"].tolist(), [])
    assert len(following.history.seen) <= FILES_KEPT + 1
