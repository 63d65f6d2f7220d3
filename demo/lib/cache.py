"""The same cache-hungry threads under each concurrency cap, at equal CPU time, in interleaved runs."""

import argparse
import math
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

from tests.harness.kernel_trace import KernelTrace, time_at_concurrency
from tests.harness.plot import Panel, write_plot
from tests.harness.product import BUILD, CPUS, Json, measured_overheads, mprx, print_table, quantile

PRIVATE_KIB = [32, 256, 2048, 16384, 65536]
SHARED_KIB = [32, 256, 2048]
CAPS = range(1, min(len(CPUS), 64) + 1)
NOTICEABLE = 1.1


@dataclass
class Results:
    rates: list[float] = field(default_factory=list)  # jobs a CPU-second, for each run
    times: list[int] = field(default_factory=list)
    misses: int = 0
    most_at_once: int = 0


def run_once(kind: str, kib: int, cap: int, overheads: Json, results: Results) -> None:
    with tempfile.NamedTemporaryFile("r") as out:
        command = [str(BUILD / "demo-cache-load"), kind, str(kib), str(len(CAPS)), "700", out.name]
        system = {"frame": "20ms", "overheads": overheads, "clusters": [
            {"name": "chasers", "command": command, "reserve": "80%", "slack": "none", "concurrency": cap, "spread": True}]}
        try:
            trace = KernelTrace()
        except OSError:
            trace = None
        try:
            mprx("run", system, "--duration", "60s")
        finally:
            stretches = trace.stop() if trace else []
        lines = out.read().splitlines()
    times = [int(line) for line in lines if line.isdigit()]
    results.times += times
    results.rates.append(len(times) / sum(times) * 1e9)
    results.misses += sum(int(line.split()[1]) for line in lines if not line.isdigit())
    levels = time_at_concurrency(stretch for stretch in stretches if stretch.promoted)
    results.most_at_once = max(results.most_at_once, *levels, 0)


def conclusion(capped: Results, free: Results) -> str:
    """An effect counts only if no run of one cap comes near any run of the other."""
    ratio = median(capped.rates) / median(free.rates)
    if min(capped.rates) > NOTICEABLE * max(free.rates):
        return f"a cap of 1 does {ratio:.1f} times the work for its CPU time"
    if min(free.rates) > NOTICEABLE * max(capped.rates):
        return f"a cap of 1 does worse: {ratio:.2f} times the work"
    return "no repeatable effect"


def main() -> None:
    parser = argparse.ArgumentParser("demo/cache", description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, choices=range(2, 100), metavar="N")
    parser.add_argument("--svg", type=Path, default=BUILD / "cache.svg", help="where to put the plot")
    options = parser.parse_args()
    if len(CAPS) < 2:
        raise SystemExit("This needs two CPUs.")
    overheads = measured_overheads()
    sets = [("private", kib) for kib in PRIVATE_KIB] + [("shared", kib) for kib in SHARED_KIB]
    results = {(kind, kib, cap): Results() for kind, kib in sets for cap in CAPS}
    for number in range(options.rounds):
        print(f"Round {number + 1} of {options.rounds}: {len(results)} runs of about a second", flush=True)
        for (kind, kib, cap), found in results.items():
            run_once(kind, kib, cap, overheads, found)
    print_table(f"{len(CAPS)} threads with 80% of one CPU between them",
                [["working set", "cap", "most at once, by the kernel", "jobs a CPU-second (range of runs)",
                  "job CPU time, us: p10 / median / p90", "cache misses a job"]] +
                [[f"{kind} {kib} KiB", cap, found.most_at_once or "no ftrace",
                  f"{median(found.rates):.0f} ({min(found.rates):.0f} to {max(found.rates):.0f})",
                  " / ".join(f"{quantile(found.times, share) / 1000:.0f}" for share in (0.1, 0.5, 0.9)),
                  found.misses // len(found.times) if found.misses else "no counter"]
                 for (kind, kib, cap), found in results.items()])
    print()
    for kind, kib in sets:
        print(f"{kind} {kib} KiB: {conclusion(results[kind, kib, 1], results[kind, kib, CAPS[-1]])}")
    panels = [Panel(title, [(math.log2(kib), str(kib)) for kib in sizes],
                    {f"cap {cap}": [(math.log2(kib), median(results[kind, kib, cap].rates) / median(results[kind, kib, 1].rates))
                                    for kib in sizes] for cap in CAPS})
              for kind, title, sizes in (("private", "private sets, KiB", PRIVATE_KIB), ("shared", "one written set, KiB", SHARED_KIB))]
    top = math.ceil(2 * max(y for panel in panels for line in panel.lines.values() for _, y in line) + 0.1) / 2
    write_plot(options.svg, "Work for each CPU-second, against a cap of 1", panels, 2, top)
    print(f"\nThe plot is in {options.svg}")
    if any(found.most_at_once > cap for (_, _, cap), found in results.items()):
        raise SystemExit("The kernel's trace shows a cap exceeded.")


if __name__ == "__main__":
    main()
