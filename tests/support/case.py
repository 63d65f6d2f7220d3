"""A test with a folder of its own, from which it runs the command."""

import json
import os
import subprocess
import tempfile
import unittest
from collections.abc import Sequence
from pathlib import Path

from tests.harness.product import MPRX, Json


class Case(unittest.TestCase):
    maxDiff = None

    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory(prefix="mprx-test-")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        self.folder.chmod(0o755)
        os.environ["MPRX_RUNTIME_DIR"] = str(self.folder / "run")

    def write(self, content: Json | str | bytes, name: str = "system.yaml") -> Path:
        text = json.dumps(content, ensure_ascii=False) if isinstance(content, dict) else content
        path = self.folder / name
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return path

    def mprx(self, *arguments: object, status: int | None = 0, prefix: Sequence[str] = (MPRX,)) -> subprocess.CompletedProcess[str]:
        done = subprocess.run([*prefix, *map(str, arguments)], cwd=self.folder, capture_output=True, text=True,
                              timeout=120, check=False)
        self.assertNotRegex(done.stderr, "Sanitizer|runtime error")
        self.assertIn(done.returncode, (0, 1) if status is None else (status,), done.stderr + done.stdout)
        return done

    def json(self, *arguments: object, status: int | None = 0) -> Json:
        result: Json = json.loads(self.mprx(*arguments, "--json", status=status).stdout)
        return result


def by_name(items: list[Json]) -> dict[str, Json]:
    return {item["name"]: item for item in items}
