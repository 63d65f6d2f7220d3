"""A live test: it skips without privileges, bounds each run, and ends only what it started."""

import json
import os
import shutil
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from tests.harness.kernel_trace import KernelTrace, Stretch, time_within
from tests.harness.product import CPUS, MPRX, MS, Json
from tests.harness.witnesses import StallMeter
from tests.support.case import Case

TWO_CPUS = CPUS[-2:]
# The sanitizers and a virtual machine make a switch dearer than the default allows for.
SETTINGS: Json = {"cpus": TWO_CPUS, "overheads": {"switch": "300us"}}


def wait_for(condition: Callable[[], object], seconds: float) -> bool:
    limit = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > limit:
            return False
        time.sleep(0.01)
    return True


def read_or_empty(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def outside_slots(stretch: Stretch, status: Json, cluster: str, slack: int) -> bool:
    """Whether no slot of the cluster on its CPU holds all of it, give or take `slack`."""
    frame = status["plan"]["frame_ns"]
    offset = (stretch.start - status["epoch_ns"]) % frame
    return not any(slot["cluster"] == cluster and slot["cpu"] == stretch.cpu and slot["start_ns"] - slack <= start
                   and start + stretch.end - stretch.start <= slot["end_ns"] + slack 
                   for slot in status["plan"]["slots"] for start in (offset - frame, offset, offset + frame))


class LiveCase(Case):
    def setUp(self) -> None:
        if len(CPUS) < 2:
            self.skipTest("it needs two CPUs")
        if os.geteuid() != 0 or subprocess.run(["chrt", "-f", "95", "true"], check=False).returncode:
            self.skipTest("it needs root and SCHED_FIFO")
        super().setUp()
        self.addCleanup(lambda: self.assertEqual(self.survivors(), [], "processes were left"))

    def need(self, program: str) -> None:
        if not shutil.which(program):
            self.skipTest(f"{program} is not installed")

    def watch_host(self, kernel: bool = True) -> None:
        if kernel:
            try:
                self.kernel = KernelTrace()
            except OSError as error:
                self.skipTest(f"it needs ftrace: {error}")
            self.addCleanup(self.kernel.close)
        self.meter = StallMeter(TWO_CPUS)
        self.addCleanup(self.meter.stop)

    def start(self, system: Json | Path, *options: object, seconds: float = 30, wait: bool = True,
              prefix: Sequence[str] = (MPRX,)) -> subprocess.Popen[str]:
        path = system if isinstance(system, Path) else self.write({**SETTINGS, **system})
        with open(self.folder / "log", "w") as log:
            run = subprocess.Popen([*prefix, "run", path, "--json", "--duration", f"{seconds}s", *map(str, options)],
                                   cwd=self.folder, stdout=subprocess.PIPE, stderr=log, text=True,
                                   env={**os.environ, "MPRX_TEST_MARK": self.folder.name})
        self.addCleanup(self.end, run)
        if wait:
            asked = [MPRX, "status"]
            self.assertTrue(wait_for(lambda: subprocess.run(asked, capture_output=True, check=False).returncode == 0, 20), self.log())
        return run

    def end(self, run: subprocess.Popen[str]) -> None:
        if run.poll() is None:
            run.kill()
        run.wait()
        if run.stdout:
            run.stdout.close()
        wait_for(lambda: not self.survivors(), 3)

    def finish(self, run: subprocess.Popen[str], status: int | None = None) -> Json:
        """With no `status`, a miss is left for the caller to weigh against the stalls."""
        output = run.communicate(timeout=90)[0]
        self.assertNotRegex(self.log(), "Sanitizer|runtime error")
        self.assertIn(run.returncode, (0, 1) if status is None else (status,), self.log())
        summary: Json = json.loads(output)
        return summary

    def run_for(self, seconds: float, system: Json | Path, *options: object, status: int | None = None) -> Json:
        return self.finish(self.start(system, *options, seconds=seconds, wait=False), status)

    def log(self) -> str:
        return (self.folder / "log").read_text(errors="replace")

    def survivors(self) -> list[int]:
        """Living processes that descend from this test's supervisors, by a mark in their environment."""
        mark = f"MPRX_TEST_MARK={self.folder.name}".encode()
        return [int(entry.name) for entry in Path("/proc").glob("[0-9]*") if mark in read_or_empty(entry / "environ")]

    def assert_in_slots(self, stretches: Sequence[Stretch], summary: Json, cluster: str) -> None:
        promoted = [stretch for stretch in stretches if stretch.promoted]
        self.assertTrue(promoted, "nothing ran at real-time priority")
        # A thread that is slow to move is helped off its old CPU, at the highest priority.
        helped = [stretch for stretch in promoted if stretch.priority == 49 and stretch.end - stretch.start < MS]
        # The meter can't see a stall that is shorter than its interval.
        self.assertEqual([stretch for stretch in promoted if outside_slots(stretch, summary, cluster, 5 * MS) and stretch not in helped
                          and not self.meter.stalled(stretch.start - 5 * MS, stretch.end)], [])
        strays = sum(outside_slots(stretch, summary, cluster, MS) for stretch in promoted)
        self.assertLessEqual(strays, len(promoted) // 20 + len(self.meter.stalls))

    def assert_share(self, stretches: Sequence[Stretch], window: tuple[int, int], percent: float, points: float) -> None:
        share = 100 * time_within(stretches, *window) / (window[1] - window[0])
        stalled = 100 * self.meter.stalled(*window) / (window[1] - window[0])
        self.assertAlmostEqual(share, percent, delta=points + stalled)

    def assert_jobs_done(self, stretches: Sequence[Stretch], summary: Json, name: str, period: int, work: int) -> None:
        """By the kernel's account the thread did its work in each period, and so it says itself.
        A little of that work falls between each demotion and the parking that follows it, and a
        stall too short for the meter can advance the thread's clock while the trace has it asleep."""
        own = [stretch for stretch in stretches if stretch.name == name]
        promoted = [stretch for stretch in own if stretch.promoted or stretch.spare]
        epoch = summary["epoch_ns"]
        deadlines = range(epoch + period, epoch + summary["duration_ns"] + 1, period)
        for counted, least in ((own, work - MS), (promoted, 0.95 * work - MS)):
            done = {at - epoch: time_within(counted, at - period - MS, at) for at in deadlines if not self.meter.explains(at, period)}
            self.assertEqual({at: time for at, time in done.items() if time < least}, {}, f"{name}: too little time by these deadlines")
        task = next(task for task in summary["tasks"] if task["name"] == name)
        self.assertLessEqual(task["misses"], sum(self.meter.explains(at, period) for at in deadlines), name)
        self.assertEqual(task["jobs"], -(-summary["duration_ns"] // period))
