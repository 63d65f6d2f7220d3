"""The same self-timing workloads under mprx and under SCHED_DEADLINE, idle and under stress-ng."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from tests.harness.loads import FOREVER, Task, beside, count_misses, run_program, stress
from tests.harness.product import CPUS, MS, Json, measured_overheads, print_table, quantile, spread
from tests.harness.witnesses import Record, bursts

SCHEDULERS = ("mprx", "deadline")


def run_alone(scheduler: str, task: Task, scale: int, settings: Json, **keys: object) -> list[Record]:
    """One task, with its period as the frame."""
    return run_program(scheduler, [task], 1500 + 500 * scale, {**settings, "frame": f"{task.period}us"}, keys=keys)


def overshoots(scheduler: str, scale: int, settings: Json) -> list[int]:
    """Under mprx the slot is wide, so that the budget ends the job, not the table."""
    task = Task("runaway", 10_000 * scale, 1000 * scale, FOREVER)
    records = run_alone(scheduler, task, scale, settings, reserve="50%")
    return [burst.end - burst.start - scale * MS for burst in bursts(records, scale * MS)[1:-1]]


def latencies(scheduler: str, scale: int, settings: Json) -> list[int]:
    task = Task("prompt", 10_000 * scale, 1000 * scale, 100 * scale)
    records = run_alone(scheduler, task, scale, settings)
    return [record.start - record.release for record in records[1:]]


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
    settings: Json = {"cpus": CPUS, "overheads": measured_overheads()}
    print(f"{len(CPUS)} CPUs; HRTICK_DL is {hrtick()}; mprx assumes a switch of {settings['overheads']['switch']}.", flush=True)
    rows = [["figure", "host", "mprx", "SCHED_DEADLINE", "better"]]
    for stressed in (False, True):
        with beside(stress(stressed)):
            rows += compare("stress-ng" if stressed else "idle", scale, settings)
    print_table("Times are median / p99 / maximum, by the workloads' own clocks", rows)
    print("\nSCHED_DEADLINE also needs no supervisor, no frame and no library.")


if __name__ == "__main__":
    main()
