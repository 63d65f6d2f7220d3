"""Plans for whole programs."""

from tests.harness.loads import table
from tests.harness.product import MS, Json
from tests.support.case import Case, by_name

AUDIO: Json = {"name": "audio", "command": ["jackd"], "reserve": "30%", "latency": "300us"}


class Planning(Case):
    def plan(self, cpus: int, *clusters: Json, status: int = 0) -> Json:
        return self.json("plan", self.write({"clusters": clusters}), "--cpus", cpus, status=status)

    def test_published_tables_fit_as_one_program_and_as_its_threads(self) -> None:
        for name, cpus in (("arducopter.csv", 2), ("rosace.csv", 1)):
            for key in ("tasks", "threads"):
                plan = self.plan(cpus, {"name": "p", "command": ["p"], key: [task.entry() for task in table(name, 1)]})
                self.assertEqual([len(cluster["tasks"]) for cluster in plan["clusters"]], [len(table(name, 1))])

    def test_tasks_that_fill_their_cpus_only_in_one_arrangement_fit(self) -> None:
        # With their switches, 42 + 32 + 20 and 38 + 30 + 26 are 94%. First fit needs three CPUs in any order by size.
        tasks = [{"name": f"t{period}", "period": f"{period}ms", "wcet": f"{10 * period * percent - 201}us"}
                 for period, percent in ((2, 42), (3, 38), (5, 32), (7, 30), (11, 26), (13, 20))]
        self.plan(2, {"name": "p", "command": ["p"], "tasks": tasks})
        self.assertTrue(self.json("plan", self.write({"tasks": tasks}), "--cpus", 2)["schedulable"])

    def test_a_programs_cap_holds_for_all_its_groups_and_the_remedy_can_be_followed(self) -> None:
        program = {"name": "p", "command": ["p"], "tasks": [{"name": name, "period": "100ms", "wcet": "60ms"} for name in "ab"]}
        self.assertEqual(len(self.plan(4, program)["clusters"][0]["groups"]), 2)
        self.assertNotIn("ungrouped", self.plan(4, {**program, "concurrency": 1}, status=1)["remedy"])

    def test_threads_in_slots_on_several_cpus_are_told_to_declare_their_locks(self) -> None:
        for count in (1, 2):
            threads = [{"name": f"t{number}", "period": "500ms", "wcet": "300ms"} for number in range(count)]
            system = self.write({"cpus": "0-1", "frame": "20ms", "clusters": [{"name": "p", "command": ["true"], "threads": threads}]})
            self.assertEqual(self.mprx("plan", system).stdout.count("Declare in `locks`"), count - 1)

    def test_blocking_is_charged_and_explained(self) -> None:
        def program(hold: str, name: str = "p") -> Json:
            return {"name": name, "command": ["p"], "tasks": [
                {"name": f"{name}-quick", "period": "7ms", "wcet": "2ms", "locks": {"state": "100us"}},
                {"name": f"{name}-slow", "period": "50ms", "wcet": "9ms", "locks": {"state": hold}}]}

        self.plan(2, program("500us"))
        self.assertIn("state", self.plan(2, program("6ms"), status=1)["reason"])
        self.assertIn("also taken in cluster", self.plan(2, program("1ms"), program("1ms", "q"), status=2)["error"])

    def test_a_latency_that_cannot_be_met_gives_the_least_that_can(self) -> None:
        self.assertTrue(self.plan(1, AUDIO)["clusters"][0]["prompt"])
        least = self.plan(1, {**AUDIO, "latency": "10us"}, status=1)["least_latency_ns"]
        self.plan(1, {**AUDIO, "latency": f"{least}ns"})
        self.plan(1, {**AUDIO, "latency": f"{least * 9 // 10}ns"}, status=1)
        self.assertFalse(self.plan(1, {**AUDIO, "latency": "50ms"})["clusters"][0]["prompt"])

    def test_each_slot_pays_for_its_programs_active_threads(self) -> None:
        def table_time(keys: Json, **more: int) -> int:
            cluster: Json = {"name": "p", "command": ["p"], **keys, **more}
            system = {"frame": "20ms", "clusters": [cluster]}
            return sum(slot["end_ns"] - slot["start_ns"] for slot in self.json("plan", self.write(system), "--cpus", 3)["slots"])

        cases: list[Json] = [{"reserve": "30%"}, {"reserve": "130%"}, {"reserve": "60%", "spread": True, "concurrency": 3}]
        for lanes, keys in enumerate(cases, 1):
            self.assertEqual([table_time(keys, active_threads=count) - table_time(keys) for count in (8, 9, 40)], [0, lanes * 100_000, lanes * 400_000])
        many = self.write({"clusters": [{"name": "p", "command": ["p"], "reserve": "30%", "active_threads": 40}]})
        self.assertEqual(self.json("simulate", many, "--cpus", 1, "--duration", "1s")["clusters"][0]["cpu_ns"], 300 * MS)
        declared = {"threads": [{"name": "t", "period": "400ms", "wcet": "40ms"}]}
        self.assertGreater(table_time(declared, active_threads=40), table_time(declared) + 400_000)
        self.assertIn("only to an unmodified", self.plan(1, {"name": "p", "reserve": "5%", "active_threads": 9}, status=2)["error"])

    def test_a_prompt_program_saves_up_only_where_no_deadline_waits_for_it(self) -> None:
        def savings(cpus: int, *neighbours: Json) -> int:
            prompt = next(each for each in self.plan(cpus, AUDIO, *neighbours)["prompts"] if each["cluster"] == "audio")
            return int(prompt["depth_ns"] - prompt["budget_ns"])

        self.assertEqual(savings(1), 20 * MS)
        self.assertIn("can save up 20 ms", self.mprx("plan", "system.yaml", "--cpus", 1).stdout)
        self.assertTrue(0 < savings(1, {"name": "bare", "command": ["p"], "reserve": "10%"}) < 20 * MS)
        self.assertEqual(savings(1, {**AUDIO, "name": "beneath", "latency": "90ms", "reserve": "5%"}), 0)
        self.assertEqual(savings(2, {"name": "jobs", "tasks": [{"name": "t", "period": "100ms", "wcet": "20ms"}]}), 0)

    def test_a_prompt_program_that_never_stops_gets_its_reserve_and_its_throttles_are_shown(self) -> None:
        system = self.write({"clusters": [AUDIO], "tasks": [{"name": "t", "period": "100ms", "wcet": "20ms"}]})
        summary = self.json("simulate", system, "--cpus", 1, "--duration", "10s", "--trace", "t.json")
        audio = by_name(summary["clusters"])["audio"]
        self.assertAlmostEqual(audio["cpu_ns"], 3000 * MS, delta=100 * MS)
        self.assertEqual((self.folder / "t.json").read_text().count('"cat":"throttle"'), audio["budget_exhausted"])
        self.assertEqual(self.json("report", "t.json")["events_unread"], 0)
