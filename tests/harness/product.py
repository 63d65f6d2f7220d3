"""Runs the mprx command, and prints what comes of it."""

import json
import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

Json = dict[str, Any]

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("MPRX_BUILD", ROOT / "build/release"))
MPRX = str(BUILD / "mprx")
EXAMPLES = ROOT / "config/examples"
CPUS = sorted(os.sched_getaffinity(0))
MS = 1_000_000


def mprx(command: str, system: Json | Path, *options: object) -> Json:
    """A system may be given as a dictionary, since JSON is YAML."""
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        if not isinstance(system, Path):
            json.dump(system, file)
            file.flush()
        path = system if isinstance(system, Path) else file.name
        done = subprocess.run([MPRX, command, str(path), "--json", *map(str, options)],
                              capture_output=True, text=True, check=False)
    if done.returncode not in (0, 1):
        raise SystemExit(done.stderr.strip() or f"mprx ended with status {done.returncode}")
    result: Json = json.loads(done.stdout)
    return result


def tasks_in_ms(timings: Sequence[tuple[float, float, float]], prefix: str = "t") -> list[Json]:
    return [{"name": f"{prefix}{number}", "period": f"{t}ms", "wcet": f"{c}ms", "deadline": f"{d}ms"}
            for number, (t, c, d) in enumerate(timings, 1)]


def measured_overheads() -> Json:
    """The middle of three recommendations by `mprx doctor`, since a stall can inflate one."""
    reports = [json.loads(subprocess.run([MPRX, "doctor", "--json"], capture_output=True, check=False).stdout) for _ in range(3)]
    if not all("overheads" in report for report in reports):
        raise SystemExit("This needs real-time scheduling and free CPUs; `mprx doctor` says more.")
    report = sorted(reports, key=lambda report: int(report["switch"]["p99_ns"]))[1]
    pairs = report["overheads"].partition("{")[2].rstrip("}").split(", ")
    return dict(pair.split(": ") for pair in pairs)


def quantile(values: Sequence[float], share: float) -> float:
    return sorted(values)[min(len(values) - 1, int(share * len(values)))]


def spread(values: Sequence[float]) -> str:
    """Nanoseconds as microseconds: the median, p99 and maximum."""
    return " / ".join(f"{quantile(values, share) / 1000:.0f}" for share in (0.5, 0.99, 1)) if values else "refused"


def print_table(title: str, rows: Sequence[Sequence[object]]) -> None:
    """As Markdown; the first row is the header."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells)]
    cells.insert(1, ["-" * width for width in widths])
    print(f"\n{title}\n")
    for row in cells:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths)) + " |", flush=True)
