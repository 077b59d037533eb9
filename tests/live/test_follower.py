import gzip
import os

from anomrank.read.follow.file import Event, FileFollower


def test_a_rotation_while_a_compressed_file_is_read_skips_no_file(tmp_path):
    log, warnings = tmp_path / "flows.log", []
    texts = [b"".join(b"file %d line %d\n" % (number, line) for line in range(500)) for number in range(3)]
    for age, name in enumerate(["flows.log.2.gz", "flows.log.1.gz"]):
        (tmp_path / name).write_bytes(gzip.compress(texts[age]))
        os.utime(tmp_path / name, (1e9 + age, 1e9 + age))
    log.write_bytes(texts[2])
    follower = FileFollower(str(log), None, warnings.append, once=True)
    assert follower.resume(100, texts[0][:100])
    read = follower.read(0)
    for number in (2, 1):
        (tmp_path / f"flows.log.{number}.gz").rename(tmp_path / f"flows.log.{number + 1}.gz")
    while (got := follower.read(0)) is not Event.END:
        read += b"" if got is Event.ROTATED else got
    follower.close()
    assert (read, warnings) == (b"".join(texts)[100:], [])
