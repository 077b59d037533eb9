"""A disk that is really full, where this user may mount a small one. test_watch.py injects the error everywhere."""

import subprocess
import sys
from pathlib import Path

import pytest
from live_helpers import ENVIRONMENT, append, command, csv_lines, output_of, traffic

import anomrank

MOUNT = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount -t tmpfs -o size=512k none "$0" && exec "$@"']


def fill_up_again_and_again(disk):
    lines = csv_lines(traffic(4, windows=200))
    log, whole, filler = disk.with_name("log.csv"), disk.with_name("whole.csv"), disk / "filler"
    flags = ("watch", log, "--window", "1m", "--once", "--state", disk / "state", "-o", disk / "rows.csv")
    log.write_bytes(b"".join(lines[:1000]))
    output_of(*flags)
    failed = set()
    for number, room in enumerate([0, 4096, 16384, 40_000], 1):
        with pytest.raises(OSError, match="No space"):
            filler.write_bytes(bytes(1 << 20))
        with open(filler, "r+b") as file:
            file.truncate(filler.stat().st_size - room)
        append(log, b"".join(lines[1000 * number : 1000 * (number + 1)]))
        status, _, notes = command(*flags)
        assert status == 1 and notes.endswith("No space left on device\n"), notes
        failed.add(Path(notes.rsplit(": ", 2)[1]).name)
        anomrank.Stream.load(disk / "state")
    filler.unlink()
    append(log, b"".join(lines[5000:]))
    output_of(*flags, "--flush")
    whole.write_bytes(b"".join(lines))
    assert (disk / "rows.csv").read_bytes() == output_of("detect", whole, "--window", "1m", "-o", "-")
    assert failed == {"state", "rows.csv"}


@pytest.mark.skipif(sys.platform != "linux", reason="mounts a tmpfs")
def test_a_full_disk_under_state_and_output_changes_no_row(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(["env", *MOUNT, disk, "true"], capture_output=True).returncode:
        pytest.skip("this user may not mount a tmpfs")
    run = subprocess.run(
        [*MOUNT, disk, sys.executable, __file__, disk], env=ENVIRONMENT, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    fill_up_again_and_again(Path(sys.argv[1]))
