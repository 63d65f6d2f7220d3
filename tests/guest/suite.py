"""Runs inside the guest only: these tests change the host's settings."""

import socket
import subprocess
import sys
import unittest
from pathlib import Path


def versus() -> int:
    Path("/sys/kernel/debug/sched/features").write_text("HRTICK_DL")
    return subprocess.run([sys.executable, "-B", "-m", "demo.lib.versus", "--scale", "10"], check=False).returncode


def main() -> int:
    if socket.gethostname() != "mprx-guest":
        raise SystemExit("Use tests/guest/run.")
    names = Path("arguments").read_text().split()
    if names == ["versus"]:
        return versus()
    loader = unittest.TestLoader()
    loader.testNamePatterns = [f"*{name}*" for name in names] or None
    suite = loader.loadTestsFromNames([f"tests.guest.test_{topic}" for topic in ("service", "kernel", "doctor")])
    result = unittest.TextTestRunner(verbosity=2).run(suite)
    failed = len(result.failures) + len(result.errors)
    print(f"{result.testsRun - failed - len(result.skipped)} passed, {failed} failed, {len(result.skipped)} skipped")
    return int(failed > 0 or result.testsRun == len(result.skipped))


if __name__ == "__main__":
    sys.exit(main())
