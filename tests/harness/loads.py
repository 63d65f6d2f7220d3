"""One self-timing program under each scheduler, and the neighbours and noise to put beside it."""

import csv
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from tests.harness.product import BUILD, CPUS, EXAMPLES, Json, mprx
from tests.harness.witnesses import TIMED_LOAD, Record, StallMeter, missed_deadlines, read_records

RUNAWAY = str(BUILD / "demo-runaway")
FOREVER = -1
SCHEDULERS = {"mprx": "mprx", "fifo": "SCHED_FIFO", "deadline": "SCHED_DEADLINE", "reclaim": "with reclaiming"}


class Task(NamedTuple):
    """In microseconds; timed_load.c says what the fields do."""
    name: str
    period: int
    budget: int
    work: int
    priority: int = 0
    long_work: int = 0
    section: int = 0

    def argument(self) -> str:
        return ":".join(map(str, self))

    def entry(self) -> Json:
        locks = {"locks": {"shared": f"{self.section}us"}} if self.section else {}
        return {"name": self.name, "period": f"{self.period}us", "wcet": f"{self.budget}us", **locks}


def table(name: str, use: float, long_use: float = 0) -> list[Task]:
    """An example's tasks, whose jobs use that much of their wcet."""
    rows = csv.DictReader(line for line in (EXAMPLES / name).read_text().splitlines() if not line.startswith("#"))
    return [Task(row["name"], int(row["period_us"]), wcet, round(use * wcet), long_work=round(long_use * wcet))
            for row in rows for wcet in [int(row["wcet_us"])]]


def rate_monotonic(tasks: Sequence[Task]) -> list[Task]:
    return [task._replace(priority=80 - rank) for rank, task in enumerate(sorted(tasks, key=lambda task: task.period))]


def timed_load(scheduler: str, milliseconds: int, out: Path, tasks: Sequence[Task]) -> list[str]:
    return [TIMED_LOAD, scheduler, str(milliseconds), str(out), *map(Task.argument, tasks)]


def runaway_cluster(milliseconds: int, reserve: str = "10%") -> Json:
    return {"name": "runaway", "command": [RUNAWAY, str(milliseconds)], "reserve": reserve}


@contextmanager
def beside(*commands: Sequence[str] | None) -> Iterator[None]:
    """Each command must end by itself before long, in case this process can't end it."""
    processes = [subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for command in commands if command]
    try:
        yield
    finally:
        for process in processes:
            process.terminate()
            process.wait()


def stress(wanted: bool = True) -> list[str] | None:
    return ["stress-ng", "--quiet", "--cpu", "0", "--vm", "1", "--vm-bytes", "128M", "--timeout", "900",
            "--temp-path", tempfile.gettempdir()] if wanted else None


def busy_process(milliseconds: int, cpu: int) -> list[str]:
    return ["taskset", "-c", str(cpu), *timed_load("plain", milliseconds, Path("/dev/null"), [Task("spin", 0, 0, FOREVER)])]


def run_program(scheduler: str, tasks: Sequence[Task], milliseconds: int, settings: Json | None = None,
                runaway: bool = False, keys: Json | None = None) -> list[Record]:
    """All tasks are one process; `keys` go in its cluster. Empty if it isn't admitted."""
    system: Json = {"cpus": CPUS[-2:], **(settings or {})}
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "jobs")
        command = timed_load(scheduler, milliseconds, out, rate_monotonic(tasks))
        if scheduler == "mprx":
            program = {"name": "program", "command": command, "tasks": [task.entry() for task in tasks], "on_exit": "stop-system", **(keys or {})}
            mprx("run", {**system, "clusters": [program, *[runaway_cluster(milliseconds + 1000)] * runaway]},
                 "--duration", f"{2 * milliseconds + 30000}ms")
        else:
            # SCHED_DEADLINE refuses a thread that may not run on every CPU.
            pinned = ["taskset", "-c", ",".join(map(str, system["cpus"]))] if scheduler == "fifo" else []
            with beside([*pinned, RUNAWAY, str(milliseconds + 200)] if runaway else None):
                subprocess.run([*pinned, *command], check=False, stderr=subprocess.DEVNULL)
        return read_records(out) if out.exists() else []


class Tally(NamedTuple):
    jobs: int = 0
    misses: int = 0

    def plus(self, other: "Tally") -> "Tally":
        return Tally(self.jobs + other.jobs, self.misses + other.misses)

    def __str__(self) -> str:
        return f"{self.misses:,} of {self.jobs:,}" if self.jobs else "refused"


def tally(records: Sequence[Record], tasks: Sequence[Task]) -> Tally:
    total = Tally()
    for task in tasks:
        if own := [record for record in records if record.name == task.name]:
            due, missed = missed_deadlines(own, task.period * 1000)
            total = total.plus(Tally(due, len(missed)))
    return total

def count_misses(scheduler: str, tasks: Sequence[Task], milliseconds: int, settings: Json, scale: int = 1) -> tuple[int, int, int]:
    """Jobs, misses, and misses that no measured stall explains."""
    meter = StallMeter(CPUS, scale)
    try:
        records = run_program(scheduler, tasks, milliseconds, settings)
    finally:
        meter.stop()
    unexplained = sum(not meter.explains(deadline, task.period * 1000) for task in tasks if records
                      for deadline in missed_deadlines([record for record in records if record.name == task.name], task.period * 1000)[1])
    total = tally(records, tasks)
    return total.jobs, total.misses, unexplained
