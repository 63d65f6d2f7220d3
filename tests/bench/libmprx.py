"""Programs on libmprx against the same programs under plain SCHED_FIFO, at default settings."""

from collections import defaultdict
from typing import NamedTuple

from tests.harness.loads import Tally, Task, beside, busy_process, run_program, stress, table, tally
from tests.harness.product import CPUS, print_table

MILLISECONDS = 2000
WAYS = (("fifo", False), ("mprx", False), ("mprx", True))


class Case(NamedTuple):
    name: str
    tasks: list[Task]
    cpus: list[int]
    busy: bool = False


def cases() -> list[Case]:
    sharers = [Task("quick", 7000, 2000, 1000, section=500), Task("slow", 50_000, 20_000, 10_000, section=500)]
    return [Case("ROSACE at 80% of its wcets", table("rosace.csv", 0.8), CPUS[-1:]),
            Case("the same, 1 job in 20 at 150%, beside a busy process", table("rosace.csv", 0.8, 1.5), CPUS[-1:], busy=True),
            Case("two tasks that share a mutex", sharers, CPUS[-2:]),
            Case("ArduCopter at 70%", table("arducopter.csv", 0.7), CPUS[-2:])]


def versus_fifo(rounds: int) -> None:
    totals: dict[tuple[str, bool, tuple[str, bool]], Tally] = defaultdict(Tally)
    for stressed in (False, True):
        with beside(stress(stressed)):
            for case in cases() * rounds:
                for scheduler, runaway in WAYS:
                    with beside(busy_process(MILLISECONDS + 1000, case.cpus[0]) if case.busy else None):
                        records = run_program(scheduler, case.tasks, MILLISECONDS, {"cpus": case.cpus}, runaway)
                    key = case.name, stressed, (scheduler, runaway)
                    totals[key] = totals[key].plus(tally(records, case.tasks))
    rows: list[list[object]] = [["case", "host", "SCHED_FIFO alone", "mprx", "mprx beside a runaway", "within 0.1% of SCHED_FIFO"]]
    for case in cases():
        for stressed in (False, True):
            fifo, *ours = (totals[case.name, stressed, way] for way in WAYS)
            met = (own.jobs and own.misses / own.jobs <= fifo.misses / fifo.jobs + 0.001 for own in ours)
            rows.append([case.name, "stress-ng" if stressed else "idle", fifo, *ours, ", ".join("yes" if each else "no" for each in met)])
    print_table("Deadlines missed, by the programs' own clocks", rows)
