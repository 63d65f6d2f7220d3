"""From an unknown program to a system file."""

import json
import sys

from tests.harness.kernel_trace import time_within
from tests.harness.loads import Task, beside, busy_process, runaway_cluster, timed_load
from tests.harness.product import CPUS, MPRX, MS
from tests.harness.witnesses import missed_deadlines, read_records
from tests.support.live import LiveCase


class Profile(LiveCase):
    def test_a_profiled_program_runs_unedited_beside_a_runaway(self) -> None:
        tasks = [Task("twin", 40_000, 0, 2000, 80), Task("twin", 70_000, 0, 5000, 80), Task("a[b]", 100_000, 0, 3000, 60), Task("logger", 30_000, 0, 1000)]
        command = timed_load("fifo", 2500, self.folder / "jobs", tasks)
        profile = json.loads(self.mprx("profile", "--json", "--output", "p.yaml", "--margin", "50%", "--trace", "t.json", "--", *command).stdout)
        self.assertEqual([thread["kind"] for thread in profile["threads"]], ["periodic"] * 3 + ["background"])
        for thread, task in zip(profile["threads"], tasks[:3]):
            self.assertAlmostEqual(thread["period_ns"], 1000 * task.period, delta=10 * task.period)
            self.assertAlmostEqual(thread["median_ns"], 1000 * task.work, delta=150 * task.work)
            self.assertGreaterEqual(thread["wcet_ns"], 1.5 * thread["longest_ns"])
        text = (self.folder / "p.yaml").read_text()
        self.assertRegex(text, r"(?s)estimate.*background: [3-9]%.*# \d+ jobs: median .*nth: 2")
        self.assertNotIn("cpus", text)
        self.assertEqual(self.json("report", "t.json")["events_unread"], 0)
        self.watch_host(kernel=False)
        summary = self.run_for(3.5, self.write(f"{text}- {runaway_cluster(3000, '30%')}\n"))
        self.assertTrue(all(task["jobs"] > 20 for task in summary["tasks"]), summary["tasks"])
        _, missed = missed_deadlines([job for job in read_records(self.folder / "jobs") if job.name == "a[b]"], 100 * MS)
        self.assertEqual([deadline for deadline in missed if not self.meter.explains(deadline, 100 * MS)], [])

    def test_each_failure_is_explained_and_spares_the_output(self) -> None:
        self.write("kept", "p.yaml")
        unprivileged = ("prlimit", "--rtprio=0", "setpriv", "--bounding-set=-sys_nice", MPRX)
        for command, prefix, status, cause in ((["./absent"], (MPRX,), 2, "can't run"), (["sh", "-c", "exit 7"], (MPRX,), 2, "status 7"),
                                               (["sleep", "0.2"], (MPRX,), 2, "too few jobs"), (["true"], unprivileged, 3, "CAP_SYS_NICE")):
            done = self.mprx("profile", "-o", "p.yaml", *command, status=status, prefix=prefix)
            self.assertRegex(done.stderr, f"{cause}.*\n  remedy: ")
            self.assertEqual((self.folder / "p.yaml").read_text(), "kept")
        self.assertIn("can't write", self.mprx("profile", "-o", "absent/p.yaml", "touch", "ran", status=2).stderr)
        self.assertFalse((self.folder / "ran").exists())

    def test_a_spinner_at_real_time_priority_leaves_the_host_its_share(self) -> None:
        code = ("import os, time\nos.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\nos.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(99))\n"
                "open('/proc/self/comm', 'w').write('spinner')\nend = time.monotonic() + 3\nwhile time.monotonic() < end: pass")
        self.watch_host()
        with beside(busy_process(3000, CPUS[0])):
            self.mprx("profile", "--duration", "1500ms", "--", sys.executable, "-c", code, status=2)
        promoted = [stretch for stretch in self.kernel.stop() if stretch.name == "spinner" and stretch.priority]
        self.assertTrue(promoted and all(stretch.promoted for stretch in promoted))
        self.assertLess(time_within(promoted, promoted[0].start, promoted[0].start + 1000 * MS), 930 * MS)
