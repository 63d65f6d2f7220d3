"""Traces, and their pages in a real browser."""

import html
import json
import os
import re
import shutil
from pathlib import Path

from tests.harness.product import BUILD, EXAMPLES, ROOT, tasks_in_ms
from tests.cli.test_commands import HOSTILE
from tests.support.case import Case

# Appended to a page: it zooms, points at the first miss, and leaves what it saw in the title.
EXERCISE = """<script>
document.querySelector('a[data-from]').click();
const near = element('window').textContent, x = xOf(Number(document.querySelector('a[data-from]').dataset.to));
const pointed = tracks.map((_, cpu) => describe(x, AXIS + cpu * ROW + 5)).join();
element('all').click();
const inked = timeline.getContext('2d').getImageData(LEFT + 300, AXIS + 30, 200, 1).data.some(value => value);
scrollTo(0, 0);
document.title = JSON.stringify([near, element('window').textContent, pointed, inked, document.images.length]);
</script>"""


class Report(Case):
    def browse(self, page: Path) -> tuple[str, list[object]]:
        browser = shutil.which("chromium")
        if not browser:
            self.skipTest("chromium is not installed")
        with page.open("a") as file:
            file.write(EXERCISE)
        quiet = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
                 "--disable-component-update", "--disable-sync", f"--user-data-dir={self.folder}/browser", "--window-size=1280,1000",
                 *["--no-sandbox"] * (os.geteuid() == 0)]
        dom = self.mprx(f"--screenshot={BUILD}/{page.stem}.png", "--dump-dom", page.as_uri(), prefix=(browser, *quiet)).stdout
        return dom, json.loads(html.unescape(re.findall("<title>(.*?)</title>", dom)[0]))

    def test_a_trace_is_chrome_json_with_a_track_for_each_cpu(self) -> None:
        self.mprx("simulate", EXAMPLES / "three-and-a-runaway.yaml", "--cpus", 2, "--trace", "t.json")
        events = json.loads((self.folder / "t.json").read_text())["traceEvents"]
        self.assertEqual(events[0]["args"]["version"], 1)
        self.assertEqual([event["args"]["name"] for event in events if event["name"] == "thread_name"], ["CPU 0", "CPU 1"])
        self.assertEqual({event.get("cat") for event in events}, {None, "slot", "job", "release", "deadline", "done", "overrun", "miss"})
        slots = [event for event in events if event.get("cat") == "slot"]
        for job in (event for event in events if event.get("cat") == "job" and not event["args"].get("spare")):
            self.assertTrue(any(s["tid"] == job["tid"] and s["ts"] <= job["ts"] and job["ts"] + job["dur"] <= s["ts"] + s["dur"] + 0.001 for s in slots))

    def test_a_trace_of_version_1_opens_whole_and_when_cut_anywhere(self) -> None:
        stored = (ROOT / "tests/cli/trace-v1.json").read_bytes()
        whole = self.json("report", self.write(stored, "t.json"))
        self.assertEqual((whole["complete"], whole["events_unread"], whole["misses"]["own overrun"]), (True, 0, 2))
        counts = [self.json("report", self.write(stored[:length], "t.json"))["events"] for length in range(2500, len(stored), 997)]
        self.assertTrue(counts == sorted(counts) and counts[0] < counts[-1] <= whole["events"])
        self.assertIn("newer mprx", self.json("report", self.write(stored.replace(b'"version":1', b'"version":2'), "t.json"), status=2)["remedy"])
        self.assertIn("not an mprx trace", self.json("report", self.write("{}", "t.json"), status=2)["error"])

    def test_hostile_names_stay_text_and_each_miss_has_its_cause(self) -> None:
        tasks = [*tasks_in_ms([(30, 20, 30)] * 3), {"name": HOSTILE, "period": "30ms", "wcet": "2ms", "spin": "forever"}]
        self.mprx("simulate", self.write({"tasks": tasks}), "--cpus", 2, "--baseline", "gedf", "--duration", "1s", "--trace", "hostile.json", status=1)
        misses = self.json("report", "hostile.json")["misses"]
        self.assertTrue(misses["own overrun"] and misses["unproved plan"] and not misses["host stall"])
        dom, (near, whole, pointed, inked, images) = self.browse(self.folder / "hostile.html")
        self.assertEqual((str(near)[:5], str(whole)[:3], inked, images), ("60 ms", "1 s", True, 0))
        self.assertIn("missed its deadline", str(pointed))
        self.assertIn(f"<td>{html.escape(HOSTILE, quote=False)}</td>", dom)

    def test_a_page_of_a_million_events_works(self) -> None:
        tasks = [*tasks_in_ms([(2, 0.5, 2), (3, 1, 3), (5, 2, 5)]), {"name": "r", "period": "50ms", "wcet": "1ms", "spin": "forever"}]
        self.mprx("simulate", self.write({"tasks": tasks}), "--cpus", 2, "--duration", "270s", "--trace", "million.json")
        self.assertGreater(self.json("report", "million.json")["events"], 1_000_000)
        _, (near, whole, _, inked, _) = self.browse(self.folder / "million.html")
        self.assertEqual((str(near)[:6], str(whole)[:5], inked), ("100 ms", "270 s", True))
