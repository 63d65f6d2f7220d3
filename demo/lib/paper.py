"""The paper's examples, recomputed. Times are in milliseconds, and no overheads are counted."""

from tests.harness.product import EXAMPLES, MS, Json, mprx, print_table, tasks_in_ms

TABLE_1 = EXAMPLES / "paper-table1.yaml"
SIX = [(3, 2, 3)] * 4 + [(6, 4, 6), (6, 3, 6)]
SIMULATED = ("--ideal", "--cpus", 4, "--worst-case", "--duration", "60ms")


def outcome(summary: Json) -> str:
    missing = [task["name"] for task in summary["tasks"] if task["misses"]]
    return f"{', '.join(missing)} miss" if missing else "no miss"


def interface(found: Json) -> str:
    if not found["feasible"]:
        return "none"
    return f"<{found['frame_ns'] / MS:g}, {found['budget_ns'] / MS:.3f}, {found['concurrency']}>"


def introduction() -> None:
    six, seven = ({"tasks": tasks_in_ms(tasks)} for tasks in (SIX, [*SIX, (6, 1, 6)]))
    rows = [["scheduler", "paper, six tasks", "six tasks", "with the seventh (U = 4)"]]
    rows += [[name, "a miss", *(outcome(mprx("simulate", system, *SIMULATED, "--baseline", name)) for system in (six, seven))]
             for name in ("gedf", "edzl", "llf", "fp-edf", "us-edf")]
    clustered = mprx("simulate", EXAMPLES / "paper-introduction.yaml", *SIMULATED)
    rows.append(["an LLF and an EDF cluster (unproved)", "no miss", outcome(clustered), "-"])
    runs = [mprx("simulate", system, *SIMULATED, "--strategy", "vc-idt") for system in (six, seven)]
    rows.append(["vc-idt", "optimal", *(outcome(run) + ", proved" * run["proved"] for run in runs)])
    print_table("The introduction's example, on 4 CPUs", rows)


def table_1() -> None:
    own_frames = ("--frames", "6ms,8ms,5ms")
    columns = {
        "printed test (unsound), lsbf": (*own_frames, "--test", "printed", "--supply", "linear"),
        "same, without the 2": (*own_frames, "--test", "printed", "--supply", "linear", "--no-delay"),
        "corrected test, section 6": ("--frame", "5ms"),
    }
    found = [mprx("interface", TABLE_1, *options)["clusters"] for options in columns.values()]
    printed = ["<6, 8.22, 2>", "<8, 2.34, 1>", "<5, 5.83, 2>"]
    print_table("Table 1 and Example 1: each cluster's interface",
                [["cluster", "load", "paper", *columns]] +
                [[row[0]["name"], f"{row[0]['utilisation']:.3f}", paper, *map(interface, row)]
                 for paper, *row in zip(printed, *found)])
    cpus = mprx("plan", TABLE_1, "--ideal", "--frame", "5ms", "--cpus", 1)["cpus_needed"]
    physical = sum(cluster["concurrency"] for cluster in found[-1])
    print(f"\nThe last column fits on {cpus} CPUs. The paper reports 4; physical clusters take {physical}.")


def example_2() -> None:
    reserves = {"C1": "137%", "C2": "29.25%", "C3": "116.6%"}  # the paper's own interfaces
    system = {"clusters": [{"name": name, "reserve": share} for name, share in reserves.items()]}
    rows = [["", "the clusters as periodic tasks", "whole CPUs that gEDF needs"],
            ["paper", "(6,5,6) (6,4,6) (8,3,8) (5,3,5) (5,3,5)", "4"]]
    for test in ("printed", "corrected"):
        root = mprx("interface", system, "--frames", "6ms,8ms,5ms", "--test", test)["root"]
        tasks = " ".join(f"({t['period_ns'] // MS},{t['wcet_ns'] // MS},{t['deadline_ns'] // MS})" for t in root["tasks"])
        rows.append([f"{test} test", tasks, str(root["cpus"] or "none")])
    print_table("Example 2: the root, from the paper's interfaces", rows)


if __name__ == "__main__":
    print(__doc__)
    introduction()
    table_1()
    example_2()
