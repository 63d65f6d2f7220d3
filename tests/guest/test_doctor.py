"""Each obstacle that can be staged here gets its diagnosis."""

import json
import subprocess

from tests.harness.product import MPRX, Json
from tests.guest.guest import SLOW, SPINNER, GuestCase, output
from tests.support.case import by_name


class Doctor(GuestCase):
    def checks(self, *prefix: str, status: int = 0) -> dict[str, Json]:
        return by_name(json.loads(self.mprx("doctor", "--json", "--cpus", 1, status=status, prefix=(*prefix, MPRX)).stdout)["checks"])

    def in_unit(self, *properties: str, status: int) -> dict[str, Json]:
        return self.checks("systemd-run", "--wait", "--quiet", "--pipe", "--collect", *(f"-p{p}" for p in properties), status=status)

    def test_it_knows_this_kernel_and_its_remedy_for_ktimers_works(self) -> None:
        checks = self.checks()
        self.assertEqual([checks[name]["status"] for name in ("real-time", "preempt-rt", "cgroups", "irq-threads", "ktimers", "rcuc", "isolation")],
                         ["ok"] * 4 + ["warning"] * 3)
        self.assertIn("unified", checks["cgroups"]["finding"])
        command = checks["ktimers"]["remedy"].partition(": ")[2].split()
        self.addCleanup(output, "chrt", "-f", "-p", 1, command[-1])
        subprocess.run(command, check=True)
        self.assertEqual(self.checks()["ktimers"]["status"], "ok")

    def test_an_ordinary_user_lacks_privilege_memory_and_a_cgroup(self) -> None:
        checks = self.in_unit("User=nobody", status=3)
        self.assertIn("RLIMIT_RTPRIO is 0", checks["real-time"]["finding"])
        self.assertEqual([checks[name]["status"] for name in ("memory", "cgroups")], ["warning"] * 2)

    def test_limits_can_stand_in_for_the_capability(self) -> None:
        self.assertIn("RLIMIT_NICE", self.in_unit("User=nobody", "LimitRTPRIO=91", status=3)["real-time"]["finding"])
        limits = ("User=nobody", "LimitRTPRIO=91", "LimitNICE=+0", "LimitMEMLOCK=infinity")
        self.assertEqual(self.in_unit(*limits, status=0)["memory"]["status"], "ok")
        system = self.write({**SLOW, "clusters": [{"name": "p", "command": SPINNER, "reserve": "30%", "slack": "none"}]})
        done = self.mprx("run", system, "--duration", "3s", "--json",
                         prefix=("systemd-run", "--wait", "--quiet", "--pipe", *(f"-p{p}" for p in limits), MPRX))
        self.assertAlmostEqual(json.loads(done.stdout)["clusters"][0]["cpu_ns"] / 3e9, 0.34, delta=0.08)

    def test_restrict_realtime_is_named(self) -> None:
        self.assertIn("RestrictRealtime", self.in_unit("RestrictRealtime=yes", status=3)["real-time"]["remedy"])

    def test_root_in_a_user_namespace_is_a_container(self) -> None:
        checks = self.checks("unshare", "--map-root-user", status=3)
        self.assertEqual(checks["container"]["status"], "warning")
        self.assertIn("--cap-add SYS_NICE", checks["real-time"]["remedy"])

    def test_tight_throttling_is_named_and_refuses_a_full_table(self) -> None:
        self.change("/proc/sys/kernel/sched_rt_runtime_us", 500000)
        self.assertIn("housekeeping: 51%", self.checks()["throttling"]["remedy"])
        system = self.write({**SLOW, "clusters": [{"name": "p", "command": SPINNER, "reserve": "70%"}]})
        self.assertIn("RT throttling keeps 50%", self.mprx("run", system, "--duration", "1s", status=3).stderr)

    def test_an_offline_cpu_is_named(self) -> None:
        self.change("/sys/devices/system/cpu/cpu3/online", 0)
        report = self.json("doctor", self.write({**SLOW, "clusters": [{"name": "p", "reserve": "5%"}]}), status=3)
        self.assertIn("CPU 3 is absent, offline", by_name(report["checks"])["real-time"]["finding"])
