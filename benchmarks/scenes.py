"""The public and the hard scenes, each plan judged by outside programs; the Fetch in the paper's environments; a
large scene."""

import json
import re
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from pathlib import Path
from statistics import mean, median

import numpy as np
from measuring import PROGRAM, main, process, table

import pddl_tamp


def judged(judge: Path, scene: Path, plan: Path) -> str:
    """The last word of a judge on a saved plan's trajectory."""
    trajectory = plan.with_name("trajectory.json")
    if not (verdict := pddl_tamp.replay(plan, trajectory=trajectory, force=True)):
        return verdict.message
    done = subprocess.run([sys.executable, judge, scene, trajectory], capture_output=True, text=True)
    return (done.stdout if done.returncode == 0 else done.stderr).strip().splitlines()[-1]


def _results(arguments: Namespace, family: str, planner: str) -> dict[str, dict]:
    """Each scene's result is kept in `--out`, so a stopped run resumes."""
    results = {}
    for scene in sorted((arguments.data / "scenes" / family).glob("*.toml")):
        out = arguments.out / "scenes" / planner / scene.stem
        if not (out / "result.json").exists():
            (solution,) = pddl_tamp.run(str(scene), planner=planner, timeout=60, out=out, force=True).solutions
            judge = arguments.data.parent / "judges" / "scene_judge.py"
            verdict = judged(judge, scene, out / "plans" / "p01.json") if solution.solved else solution.message
            result = {"seconds": solution.seconds, "steps": len(solution.steps), "verdict": verdict}
            (out / "result.json").write_text(json.dumps(result))
        results[scene.stem] = json.loads((out / "result.json").read_text())
    return results


def _report(arguments: Namespace, family: str, planners: list[str]) -> None:
    rows = []
    failures = []
    for planner in planners:
        results = _results(arguments, family, planner)
        seconds = [r["seconds"] if r["verdict"] == "ok" else 60.0 for r in results.values()]
        good = [r["seconds"] for r in results.values() if r["verdict"] == "ok"]
        rows.append((planner, f"{len(good)}/{len(results)}", median(seconds), max(good, default=0.0)))
        failures += [f"{name}, {planner}: {r['verdict']}" for name, r in results.items() if r["verdict"] != "ok"]
    table(f"scenes/{family}", ("Planner", "Solved and accepted", "Median (s)", "Slowest solved (s)"), rows)
    print(*failures, sep="\n")


def manipulation(arguments: Namespace) -> None:
    _report(arguments, "manipulation", ["astar", "fast-downward"])


def motion(arguments: Namespace) -> None:
    _report(arguments, "motion", ["astar"])


def _hard_result(arguments: Namespace, scene: Path, planner: str, seed: int) -> dict:
    """Its seconds include those of loading the scene and its robot, in a warm process."""
    out = arguments.out / "hard" / planner / f"{scene.stem}-{seed}"
    if not (out / "result.json").exists():
        began = time.perf_counter()
        environment = pddl_tamp.load_environment(scene)
        loading = time.perf_counter() - began
        run = pddl_tamp.run(environment, planner=planner, seed=seed, timeout=30, out=out, force=True)
        (solution,) = run.solutions
        judges = arguments.data.parent / "judges"
        plan = out / "plans" / "p01.json"
        verdict = judged(judges / "balance_judge.py", scene, plan) if solution.solved else solution.message
        tries_physics = verdict == "ok" and planner == "astar"
        result = {
            "name": f"{scene.stem}, seed {seed}",
            "seconds": loading + solution.seconds,
            "length": len(solution.steps) / int(re.findall(r"\d+", scene.read_text())[0]),  # over the known one
            "verdict": verdict,
            "physics": judged(judges / "physics_judge.py", scene, plan) if tries_physics else None,
        }
        (out / "result.json").write_text(json.dumps(result))
    return json.loads((out / "result.json").read_text())


def hard(arguments: Namespace) -> None:
    scenes = sorted((arguments.data / "scenes" / "hard").glob("*.toml"))
    pddl_tamp.load_environment(scenes[0])
    rows = []
    failures = []
    for planner in ("astar", "fast-downward"):
        results = [_hard_result(arguments, scene, planner, seed=10) for scene in scenes]
        good = [r for r in results if r["verdict"] == "ok"]
        seconds = [r["seconds"] for r in good]
        physical = sum(r["physics"] == "ok" for r in good) if planner == "astar" else ""
        length = mean(r["length"] for r in good)
        rows.append((planner, f"{len(good)}/{len(results)}", median(seconds), max(seconds), length, physical))
        verdicts = [(r["name"], r["physics"] or r["verdict"]) for r in results]
        failures += [f"{name}, {planner}: {verdict}" for name, verdict in verdicts if verdict != "ok"]
    headings = ("Planner", "Accepted", "Median (s)", "Slowest (s)", "Steps over the known", "Pass under physics")
    table("scenes/hard", headings, rows)
    print(*failures, sep="\n")


def robots(arguments: Namespace) -> None:
    folder = arguments.data / "robots" / "fetch_description" / "robots"
    specs = {
        "Panda": "panda",
        "Fetch": f"fetch:{folder / 'fetch.urdf'}",
        "Fetch, with its torso": str(folder / "fetch_lift.urdf"),
    }
    environments = ("blocks", "painting", "kitchen")
    rows = [
        (
            name,
            *(f"{pddl_tamp.run(env, robot=spec, problems=20, planner='astar').solved}/20" for env in environments),
        )
        for name, spec in specs.items()
    ]
    table("Solved with a learned model", ("Robot", *environments), rows)


def crowd(arguments: Namespace) -> None:
    """200 boxes of different sizes along a table, of which five go onto a tray."""
    rng = np.random.default_rng(0)
    goal = " ".join(f"(on box{n} tray)" for n in range(3, 200, 41))
    lines = [
        f'goal = "(and {goal})"',
        "[robot]",
        'urdf = "pybullet_data:franka_panda/panda.urdf"',
        'base = "rail"',
    ]
    lines += ["[[fixture]]", 'name = "table"', "position = [2.2, 0.45, -0.02]", "box = [5.6, 0.5, 0.04]"]
    lines += ["[[fixture]]", 'name = "tray"', "position = [-0.35, 0.45, 0.005]", "box = [0.3, 0.3, 0.01]"]
    for n in range(200):
        size = rng.uniform(0.03, 0.05, 3).round(3).tolist()
        position = [round(0.095 * (n // 4), 3), round(0.3 + 0.095 * (n % 4), 3), size[2] / 2]
        lines += ["[[object]]", f'name = "box{n}"', f"position = {position}", f"box = {size}"]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        (scene := Path(folder, "crowd.toml")).write_text("\n".join(lines))
        for planner in ("astar", "fast-downward"):
            done = process([*PROGRAM, "run", scene, "--planner", planner, "--out", planner, "--json"], cwd=folder)
            verdict = judged(
                arguments.data.parent / "judges" / "scene_judge.py", scene, Path(folder, planner, "plans/p01.json")
            )
            rows.append((planner, verdict, done.seconds, done.peak_mb))
    table("A scene with 200 objects", ("Planner", "Judge", "Whole process (s)", "Peak memory (MB)"), rows)


if __name__ == "__main__":
    main(__doc__, manipulation, motion, hard, robots, crowd, data=True)
