"""What `--macros pairs` changes in the hard scenes: learned in the scene itself, or in a smaller one."""

import gc
import json
from argparse import Namespace
from pathlib import Path
from statistics import fmean, geometric_mean

from measuring import main, table

import pddl_tamp

SEEDS = (20, 21, 22, 23, 24)
TIMEOUT = 30
# The scene to learn in, for each of the long ones.
SMALLER = {
    "hanoi_5": "hanoi_3",
    "pack_85": "pack_50",
    "tetris_5": "tetris_3",
    "reverse_10": "pyramid_3",
    "permute_8": "swap_1",
    "nonmonotonic_3": "swap_1",
}


def _model(arguments: Namespace, scene: Path) -> pddl_tamp.Model:
    folder = arguments.out / "scene-macros" / "models" / scene.stem
    if not folder.exists():
        pddl_tamp.save_model(pddl_tamp.train(scene, macros="pairs", seed=SEEDS[0]), folder)
    return pddl_tamp.load_model(folder)


def _compared(arguments: Namespace, scene: Path, source: Path, planner: str) -> dict[str, dict[str, float]]:
    """Means over the seeds, with the scene's own operators and with the model, which take turns."""
    path = arguments.out / "scene-macros" / f"{scene.stem}-{source.stem}-{planner}.json"
    if not path.exists():
        models = {"own": None, "learned": _model(arguments, source)}
        solutions: dict[str, list[pddl_tamp.Solution]] = {way: [] for way in models}
        for seed in (0, *SEEDS):  # the first only warms up
            for way, model in models.items():
                gc.collect()  # or one would hit either way at random, and take as long as a small scene
                solutions[way] += pddl_tamp.run(
                    scene, model=model, planner=planner, seed=seed, timeout=TIMEOUT
                ).solutions
        record = {way: _means(own[1:]) for way, own in solutions.items()}
        path.write_text(json.dumps(record))
    return json.loads(path.read_text())


def _means(solutions: list[pddl_tamp.Solution]) -> dict[str, float]:
    means = {key: fmean(getattr(one, key) for one in solutions) for key in ("solved", "seconds", "search_s")}
    return means | {"steps": fmean(len(one.steps) for one in solutions)}


def _ratio(record: dict[str, dict[str, float]], key: str) -> float:
    return record["learned"][key] / record["own"][key]


def same_scene(arguments: Namespace) -> None:
    scenes = sorted((arguments.data / "scenes" / "hard").glob("*.toml"))
    records = {scene.stem: _compared(arguments, scene, scene, "astar") for scene in scenes}
    lost = sum(record["learned"]["solved"] < record["own"]["solved"] for record in records.values())
    worst = max(records, key=lambda name: _ratio(records[name], "seconds"))
    means = [geometric_mean(_ratio(record, key) for record in records.values()) for key in ("seconds", "steps")]
    row = (len(records), lost, *means, f"{_ratio(records[worst], 'seconds'):.2f} ({worst})")
    table("With the macros, over without", ("Scenes", "Lost", "Time", "Steps", "Time, at worst"), [row])


def larger_scene(arguments: Namespace) -> None:
    folder = arguments.data / "scenes" / "hard"
    rows = []
    for large, small in SMALLER.items():
        row = [large, small]
        for planner in ("astar", "fast-downward"):
            record = _compared(arguments, folder / f"{large}_1.toml", folder / f"{small}_0.toml", planner)
            assert record["learned"]["solved"] == record["own"]["solved"] == 1
            share = record["own"]["search_s"] / record["own"]["seconds"]
            row += [f"{share:.0%}", _ratio(record, "search_s"), _ratio(record, "seconds")]
        rows.append(row)
    columns = [f"{planner}: {what}" for planner in ("astar", "FD") for what in ("search's share", "search", "all")]
    table("With the macros, over without", ("Scene", "Learned in", *columns), rows)


if __name__ == "__main__":
    main(__doc__, same_scene, larger_scene, data=True)
