"""The same self-timing workloads under mprx and under SCHED_DEADLINE, idle and under stress-ng."""

import argparse
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from tests.harness.product import CPUS, MS, Json, measured_overheads, mprx, print_table, quantile
from tests.harness.witnesses import TIMED_LOAD, Record, StallMeter, bursts, missed_deadlines, read_records

SCHEDULERS = ("mprx", "deadline")
RUNAWAY = -1


class Task(NamedTuple):
    """In microseconds."""
    name: str
    period: int
    budget: int
    work: int

    def argument(self) -> str:
        return ":".join(map(str, self))

    def entry(self) -> Json:
        return {"name": self.name, "period": f"{self.period}us", "wcet": f"{self.budget}us"}


def run(scheduler: str, tasks: Sequence[Task], milliseconds: int, settings: Json, reserve: str = "") -> list[Record]:
    """Under mprx, each group that the planner makes is one process. Empty if they aren't admitted."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def command(out: str, members: Sequence[Task]) -> list[str]:
            return [TIMED_LOAD, scheduler, str(milliseconds), str(folder / out), *map(Task.argument, members)]

        if scheduler == "deadline":
            subprocess.run(command("all", tasks), check=False, stderr=subprocess.DEVNULL)
        else:
            plan = mprx("plan", {**settings, "tasks": [task.entry() for task in tasks]})
            groups = {c["name"]: [task for task in tasks if task.name in c["tasks"]] for c in plan["clusters"]}
            clusters = [{"name": group, "command": command(group, members), "tasks": [task.entry() for task in members],
                         **({"reserve": reserve} if reserve else {})} for group, members in groups.items()]
            mprx("run", {**settings, "frame": f"{plan['frame_ns']}ns", "clusters": clusters},
                 "--duration", f"{2 * milliseconds + 30000}ms")
        return [record for out in folder.iterdir() for record in read_records(out)]


def count_misses(scheduler: str, tasks: Sequence[Task], milliseconds: int, settings: Json, scale: int = 1) -> tuple[int, int, int]:
    """Jobs, misses, and misses that no measured stall explains."""
    meter = StallMeter(CPUS, scale)
    try:
        records = run(scheduler, tasks, milliseconds, settings)
    finally:
        meter.stop()
    jobs = misses = unexplained = 0
    for task in tasks if records else ():
        due, missed = missed_deadlines([record for record in records if record.name == task.name], task.period * 1000)
        jobs += due
        misses += len(missed)
        unexplained += sum(not meter.explains(deadline, task.period * 1000) for deadline in missed)
    return jobs, misses, unexplained


def spread(values: Sequence[float]) -> str:
    return " / ".join(f"{quantile(values, share) / 1000:.0f}" for share in (0.5, 0.99, 1)) if values else "refused"


def run_alone(scheduler: str, task: Task, scale: int, settings: Json, reserve: str = "") -> list[Record]:
    """One task, with its period as the frame."""
    return run(scheduler, [task], 1500 + 500 * scale, {**settings, "frame": f"{task.period}us"}, reserve)


def overshoots(scheduler: str, scale: int, settings: Json) -> list[int]:
    """Under mprx the slot is wide, so that the budget ends the job, not the table."""
    task = Task("runaway", 10_000 * scale, 1000 * scale, RUNAWAY)
    records = run_alone(scheduler, task, scale, settings, "50%")
    return [burst.end - burst.start - scale * MS for burst in bursts(records, scale * MS)[1:-1]]


def latencies(scheduler: str, scale: int, settings: Json) -> list[int]:
    task = Task("prompt", 10_000 * scale, 1000 * scale, 100 * scale)
    records = run_alone(scheduler, task, scale, settings)
    return [record.start - record.release for record in records[1:]]


@contextmanager
def background(stressed: bool) -> Iterator[None]:
    if not stressed:
        yield
        return
    with subprocess.Popen(["stress-ng", "--quiet", "--cpu", "0", "--vm", "1", "--vm-bytes", "128M", "--timeout", "300",
                           "--temp-path", tempfile.gettempdir()]) as stress:
        try:
            yield
        finally:
            stress.terminate()


def hrtick() -> str:
    try:
        return "on" if "HRTICK_DL" in Path("/sys/kernel/debug/sched/features").read_text().split() else "off"
    except OSError:
        return "unknown (it is off by default)"


def winner(ours: float, theirs: float) -> str:
    return "mprx" if ours < 0.9 * theirs else "SCHED_DEADLINE" if theirs < 0.9 * ours else "neither"


def compare(host: str, scale: int, settings: Json) -> Iterator[list[str]]:
    # SCHED_DEADLINE takes every CPU of the host, so there is one task more than there are CPUs.
    heavy = [Task(f"heavy{i}", 100_000 * scale, 56_000 * scale, 54_000 * scale) for i in range(len(CPUS) + 1)]
    counts = [count_misses(scheduler, heavy, 4000 + 1000 * scale, {**settings, "frame": f"{50 * scale}ms"}, scale)
              for scheduler in SCHEDULERS]
    # SCHED_DEADLINE outranks the stall meter, so only mprx's misses can be set against stalls.
    notes = [f"; {counts[0][2]} with no stall" if counts[0][1] else "", ""]
    yield [f"misses of {len(heavy)} ({100 * scale} ms, {54 * scale} ms) tasks", host,
           *(f"{misses} of {jobs}{note}" if jobs else "refused" for (jobs, misses, _), note in zip(counts, notes)),
           winner(*(misses if jobs else 1e9 for jobs, misses, _ in counts))]
    for label, measure in ((f"overshoot of a {scale} ms budget, us", overshoots), ("release to first instruction, us", latencies)):
        found = [measure(scheduler, scale, settings) for scheduler in SCHEDULERS]
        yield [label, host, *map(spread, found), winner(*(abs(quantile(values or [10**18], 0.5)) for values in found))]


def main() -> None:
    parser = argparse.ArgumentParser("demo/versus-deadline", description=__doc__)
    parser.add_argument("--scale", type=int, default=1, help="stretch all times, for an emulated host")
    scale = parser.parse_args().scale
    settings = {"overheads": measured_overheads()}
    print(f"{len(CPUS)} CPUs; HRTICK_DL is {hrtick()}; mprx assumes a switch of {settings['overheads']['switch']}.", flush=True)
    rows = [["figure", "host", "mprx", "SCHED_DEADLINE", "better"]]
    for stressed in (False, True):
        with background(stressed):
            rows += compare("stress-ng" if stressed else "idle", scale, settings)
    print_table("Times are median / p99 / maximum, by the workloads' own clocks", rows)
    print("\nSCHED_DEADLINE also needs no supervisor, no frame and no library.")


if __name__ == "__main__":
    main()
