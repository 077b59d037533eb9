"""Logs as real sites write and rotate them, one step at a time, so that a watcher can meet every stage."""

import gzip
import os
import shutil
import sys
from collections import Counter
from pathlib import Path

from live_helpers import append, csv_lines


class Site:
    """Writes a log in pieces that end anywhere. `whole` is the same records as one file."""

    flags = ()

    def __init__(self, path, header, lines, rng):
        self.path, self.rng = path, rng
        self.header = header
        self.text = b"".join(lines)
        self.whole = header + self.text
        self.done = 0  # bytes of the text
        self.rotations = 0
        self.events = Counter()
        path.write_bytes(header)

    def write(self, size):
        append(self.path, self.text[self.done : self.done + size])
        self.done = min(self.done + size, len(self.text))

    def write_lines(self, count):
        """Also ends a line that is half written."""
        for _ in range(count):
            self.write(max(self.text.find(b"\n", self.done) + 1 - self.done, 0))

    def work(self, when):
        """One step of whatever goes on in the background."""

    def finish(self):
        self.write(len(self.text))


class Logrotate(Site):
    """Renames or copies the log to log.1, and compresses it when it gets to log.3."""

    def __init__(self, folder, records, rng):
        (folder / "logs").mkdir()
        header, *lines = csv_lines(records)
        super().__init__(folder / "logs" / "flows.csv", header, lines, rng)

    def rotate(self, when):
        self.write_lines(1)
        for number in range(self.rotations, 0, -1):
            old = Path(f"{self.path}.{number}" + ".gz" * (number > 2))
            if number == 2:
                packed = Path(f"{self.path}.3.gz")
                packed.write_bytes(gzip.compress(old.read_bytes(), 1))
                shutil.copystat(old, packed)
                old.unlink()
            else:
                old.rename(f"{self.path}.{number + 1}" + ".gz" * (number > 2))
        how = self.rng.choice(["renamed", "copied and truncated"] if sys.platform != "win32" else ["renamed"])
        if how == "renamed":
            self.path.rename(f"{self.path}.1")
        else:
            shutil.copyfile(self.path, f"{self.path}.1")
        self.path.write_bytes(self.header)
        self.rotations += 1
        self.events[f"log {how} while {when}"] += 1


class ZeekControl(Site):
    """A rotated log waits in the spool, is gzipped to the archive bit by bit, and only then is removed.

    A restart moves the whole spool away, with the logs that wait in it. Archives are written in any order.
    """

    def __init__(self, folder, records, rng, moved_to="spool/tmp"):
        self.spool, self.archive = folder / "spool" / "zeek", folder / "logs" / "2023-11-14"
        self.moved_to = folder / moved_to
        for made in (self.spool, self.archive, self.moved_to):
            made.mkdir(parents=True)
        (folder / "logs" / "current").symlink_to(self.spool)
        self.flags = ("--rotated", folder / "logs" / "20*" / "conn.*.log.gz")
        self.waiting = {}  # the path of each archive that is not finished, and the log that it is made from
        rows = zip(records["time"].tolist(), records["src"], records["dst"], strict=True)
        lines = [f"{time}.000000\t{src}\t{dst}\n".encode() for time, src, dst in rows]
        super().__init__(folder / "logs" / "current" / "conn.log", _zeek_header(0), lines, rng)

    def rotate(self, when, restart=None):
        """Gives the path that the log's archive will have."""
        restart = self.rng.random() < 0.4 if restart is None else restart
        self.write_lines(1)
        append(self.path, b"#close\t2023-11-14-00-00-00\n")
        self.rotations += 1
        name = f"{self.rng.randrange(10**6):06}"  # so that no name tells the order
        archive = self.archive / f"conn.{name[:2]}:{name[2:4]}:{name[4:]}-00:00:00.log.gz"
        self.waiting[archive] = self.spool / "conn.log"
        if not restart or self.rng.random() < 0.5:  # after a crash, Zeek has not renamed it
            self.waiting[archive] = self.spool / f"conn.2023-11-14-{name[:2]}-{name[2:4]}-{name[4:]}.log"
            self.path.rename(self.waiting[archive])
        if restart:
            moved = self.spool.rename(self.moved_to / f"post-terminate-standalone-2023-11-14-{name}")
            self.spool.mkdir()
            self.waiting |= {key: moved / log.name for key, log in self.waiting.items() if log.parent == self.spool}
        self.path.write_bytes(_zeek_header(self.rotations))
        self.events[f"log {'moved away with its spool' if restart else 'renamed'} while {when}"] += 1
        return archive

    def pack(self, archive, share=1):
        """Write the archive up to this share of its bytes. Once it is whole, its log is removed."""
        packed = gzip.compress(self.waiting[archive].read_bytes(), mtime=0)
        archive.touch()
        append(archive, packed[archive.stat().st_size : int(share * len(packed))])
        if share == 1:
            os.utime(archive, (0, self.rng.uniform(1e9, 1.7e9)))  # so that no time tells the order either
            self.waiting.pop(archive).unlink()

    def work(self, when):
        if self.waiting and self.rng.random() < 0.2:
            share = self.rng.choice([0, self.rng.random(), 1])
            self.pack(self.rng.choice(list(self.waiting)), share)
            self.events[f"archive {'finished' if share == 1 else 'half written'} while {when}"] += 1


def _zeek_header(number):
    fields = "#fields\tts\tid.orig_h\tid.resp_h\n#types\ttime\taddr\taddr\n"
    return f"#separator \\x09\n#path\tconn\n#open\t2023-11-14-00-00-{number % 60:02}\n{fields}".encode()
