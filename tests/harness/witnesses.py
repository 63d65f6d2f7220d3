"""Evidence that mprx didn't write: the host's stalls, and workloads' own clocks."""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from tests.harness.product import BUILD, MS

TIMED_LOAD = str(BUILD / "demo-timed-load")


class StallMeter:
    def __init__(self, cpus: Sequence[int], scale: int = 1) -> None:
        """Under emulation, a `scale` keeps the meter's own wake-ups from taking the jobs' margin."""
        self.output = tempfile.TemporaryFile("w+")
        self.process = subprocess.Popen([BUILD / "demo-stall-meter", str(scale), *map(str, cpus)],
                                        stdin=subprocess.PIPE, stdout=self.output)
        self._stalls: list[tuple[int, int]] = []

    def stop(self) -> None:
        if self.process.returncode is None:
            self.process.communicate(timeout=30)
            self.output.seek(0)
            self._stalls = [(int(line.split()[1]), int(line.split()[2])) for line in self.output]
            self.output.close()
            if self.process.returncode:
                raise RuntimeError("the stall meter failed")

    @property
    def stalls(self) -> list[tuple[int, int]]:
        """Asking ends the measurement."""
        self.stop()
        return self._stalls

    def stalled(self, start: int, end: int) -> int:
        """At most this much of the interval was lost, on any CPU."""
        return sum(max(0, min(end, until) - max(start, since)) for since, until in self.stalls)

    def explains(self, deadline: int, period: int) -> bool:
        """A stall costs the job that it hits, and through it the next."""
        return self.stalled(deadline - 2 * period, deadline) > 0

    def __str__(self) -> str:
        longest = max((until - since for since, until in self.stalls), default=0)
        return f"{len(self.stalls)} host stalls" + (f", up to {longest / MS:.0f} ms" if longest else "")


class Record(NamedTuple):
    name: str
    release: int
    start: int
    end: int


def read_records(path: Path) -> list[Record]:
    rows = map(str.split, path.read_text().splitlines())
    return [Record(name, *map(int, times)) for name, *times in rows]


def bursts(records: Sequence[Record], pause: int) -> list[Record]:
    """Joins the stretches that only a shorter pause, such as an interrupt, separates."""
    joined: list[Record] = []
    for record in records:
        if joined and record.start - joined[-1].end < pause:
            joined[-1] = joined[-1]._replace(end=record.end)
        else:
            joined.append(record)
    return joined


def missed_deadlines(jobs: Sequence[Record], period: int) -> tuple[int, list[int]]:
    """How many jobs were due, and the deadlines of those that ended late or never ran."""
    ends = {job.release: job.end for job in jobs}
    releases = range(min(ends), max(ends) + 1, period)
    return len(releases), [at + period for at in releases if ends.get(at, at + period + 1) > at + period]
