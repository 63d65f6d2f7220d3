"""cyclictest and jackd alone, beside a runaway, and beside the runaway under mprx."""

import argparse
import math
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from tests.harness import programs
from tests.harness.plot import Panel, write_plot
from tests.harness.product import BUILD, print_table, spread
from tests.harness.programs import Outcome, Program, run_contained, run_plain

WAYS: dict[str, Callable[[Program], Outcome]] = {
    "alone": run_plain, "+ runaway": lambda program: run_plain(program, runaway=True), "+ mprx": run_contained}
MAKERS: list[Callable[[Path, int], Program]] = [programs.cyclictest, programs.jack]
TICKS = [(3, "1 us"), (5, "100 us"), (7, "10 ms"), (9, "1 s")]


def tail(delays: Sequence[int]) -> list[tuple[float, float]]:
    """How many wake-ups came later than each delay, both as powers of ten."""
    return [(step / 20, math.log10(1 + sum(delay > 10 ** (step / 20) for delay in delays))) for step in range(60, 181)]


def main() -> None:
    parser = argparse.ArgumentParser("demo/latency", description=__doc__)
    parser.add_argument("--svg", type=Path, default=BUILD / "latency.svg", help="where to put the plot")
    svg = parser.parse_args().svg
    rows: list[list[object]] = [["program", "", "delay, us: median / p99 / max", "wake-ups lost, or xruns"]]
    panels = []
    for make in MAKERS:
        lines = {}
        for way, run in WAYS.items():
            with tempfile.TemporaryDirectory() as folder:
                program = make(Path(folder), 3)
                outcome = run(program)
            rows.append([program.name, way, spread(outcome.delays), outcome.failures])
            lines[way] = tail(outcome.delays)
        panels.append(Panel(program.name, TICKS, lines))
    print_table("The runaway forks, asks for SCHED_FIFO 99 on each CPU, and spins in bursts of 200 ms", rows)
    write_plot(svg, "Wake-ups that came later than a given delay, as a power of ten", panels, 2, 4)
    print(f"\nThe plot is {svg}.")


if __name__ == "__main__":
    main()
