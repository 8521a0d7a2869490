"""What `--macros auto` changes, in the environments and on competition tasks."""

from argparse import Namespace
from functools import partial
from statistics import fmean

from measuring import grid, main, side_by_side, table, where

import pddl_tamp
from pddl_tamp.compare.statistics import Row
from pddl_tamp.planners.checking import checked
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator

CASES = {"cover": (2,), "blocks": (6,), "painting": (6, 10, 30), "kitchen": (7, 30)}
SEEDS, PROBLEMS = 3, 10


def environments(arguments: Namespace) -> None:
    planner, rows = pddl_tamp.get_planner("astar"), []

    def solve_all(tasks: list[pddl_tamp.Task], validate: bool) -> None:
        for task in tasks:
            result = planner.solve(task, pddl_tamp.Limits(60))
            assert (checked(result, task) if validate else result).solved

    for name, sizes in CASES.items():
        env = pddl_tamp.load_environment(name)
        simulator = Simulator(env)
        models = {m: [pddl_tamp.train(env, macros=m, seed=s) for s in range(SEEDS)] for m in ("none", "auto")}
        for size in sizes:
            tasks = {
                mode: [
                    model.task(
                        simulator.problem(simulator.scenario(size, generator(seed, Stream.TEST, i)), model.pruned)
                    )
                    for seed, model in enumerate(learned)
                    for i in range(PROBLEMS)
                ]
                for mode, learned in models.items()
            }
            calls = {f"{mode} {v}": partial(solve_all, tasks[mode], v) for v in (False, True) for mode in tasks}
            times = side_by_side(calls, 15)
            none, auto, none_checked, auto_checked = (
                1e3 * seconds / SEEDS / PROBLEMS for seconds in times.values()
            )
            kept = ", ".join(str(len(model.macros)) for model in models["auto"])
            rows.append((f"{name} {size}", kept, none, auto, none / auto, none_checked / auto_checked))
    headings = ("Environment, size", "Macros, by seed", "none (ms)", "auto (ms)", "Speed-up", "With validation")
    table(f"astar, grounding included; means over {SEEDS} seeds × {PROBLEMS} problems", headings, rows)


def _compared(rows: list[Row]) -> list[str]:
    """Coverage, then time and steps over the problems solved both ways, each as 'without → with'."""
    solved = [{r["problem"]: r for r in where(rows, variant=v, status="solved")} for v in ("none", "auto")]
    both = solved[0].keys() & solved[1].keys()
    means = [
        " → ".join(f"{fmean(runs[p][key] for p in both):.{digits}f}" for runs in solved) if both else "–"
        for key, digits in (("seconds", 3), ("steps", 0))
    ]
    return [" → ".join(str(len(runs)) for runs in solved), *means]


def competition(arguments: Namespace) -> None:
    planners = ["gbfs", "fast-downward"]
    strips = arguments.data / "ipc" / "strips"
    rows = grid(strips, "macros", arguments, planners=planners, variants=["none", "auto"], timeout=10)
    assert not [row for row in rows if "not valid" in row["message"] or "invalid" in row["message"]]
    groups = {f.name: [r for r in rows if r["problem"].startswith(f"{f.name}/")] for f in sorted(strips.iterdir())}
    helped = {name: own for name, own in groups.items() if any(row["macros"] for row in own)}
    helped["the others"] = [row for name, own in groups.items() if name not in helped for row in own]
    lines = [
        (
            name,
            max(row["macros"] for row in own),
            len({row["problem"] for row in own}),
            p,
            *_compared(where(own, planner=p)),
        )
        for name, own in helped.items()
        for p in planners
    ]
    headings = ("Domain", "Macros", "Tasks", "Planner", "Solved", "Time (s)", "Steps")
    table("Without → with macros, with 10 s a task", headings, lines)


if __name__ == "__main__":
    main(__doc__, environments, competition, data=True)
