"""ArduCopter's task table as one program on two CPUs, under four schedulers, with and without a runaway."""

import argparse
from collections import defaultdict

from tests.harness.loads import SCHEDULERS, Tally, run_program, table, tally
from tests.harness.product import print_table


def main() -> None:
    parser = argparse.ArgumentParser("demo/copter", description=__doc__)
    parser.add_argument("--rounds", type=int, default=2, help="of two seconds each, interleaved")
    tasks = table("arducopter.csv", 0.7)
    totals: dict[tuple[str, bool], Tally] = defaultdict(Tally)
    for _ in range(parser.parse_args().rounds):
        for runaway in (False, True):
            for scheduler in SCHEDULERS:
                found = tally(run_program(scheduler, tasks, 2000, runaway=runaway), tasks)
                totals[scheduler, runaway] = totals[scheduler, runaway].plus(found)
    print_table(f"Deadlines missed by the program's own clocks; {len(tasks)} tasks use 70% of their wcets", [
        ["", *SCHEDULERS.values()],
        *([label, *(totals[scheduler, runaway] for scheduler in SCHEDULERS)]
          for label, runaway in (("alone", False), ("beside a runaway at FIFO 99", True)))])


if __name__ == "__main__":
    main()
