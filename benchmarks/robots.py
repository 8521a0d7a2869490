"""Other people's robots, each in a seeded scene of its own size: planned, judged, and run under physics."""

import json
import subprocess
import sys
from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import PROGRAM, main, table

import pddl_tamp

SEEDS = range(100, 110)  # lower ones were used in development
HAND = "robotiq_2f_85_gripper_visualization/urdf/robotiq_arg2f_85_model.xacro"


class Setup(NamedTuple):
    """Lengths are in metres."""

    urdf: str
    radius: float  # from the robot to the objects
    side: float  # of a cube
    height: float = 0.0  # of the table
    keys: str = ""  # more of [robot]
    hand_on: str = ""  # the link that a Robotiq 2F-85 is joined to


IN_DATA = {
    "SO-101": Setup("so101/so101.urdf", 0.22, 0.025),
    "UR5 with a 2F-85, one URDF": Setup("ur5/ur5_2f85.urdf", 0.5, 0.06),
    "UR5, and a 2F-85 in xacro": Setup("ur5/ur5.urdf", 0.5, 0.06, hand_on="tool0"),
    "Fetch": Setup("fetch_description/robots/fetch.urdf", 0.85, 0.05, 0.65),
    "Fetch, with its torso": Setup("fetch_description/robots/fetch_lift.urdf", 0.85, 0.05, 0.65),
}
EXAMPLES = {
    "SO-100": Setup("so100.urdf", 0.22, 0.025, keys="rpy = [0, 0, 1.5708]"),
    "Panda": Setup("panda.urdf", 0.5, 0.04),
    "Z1": Setup("z1.urdf", 0.42, 0.03),
    "Baxter": Setup(
        "baxter.urdf", 0.85, 0.04, 0.75, 'position = [0, -0.3, 0.93]\ntool.link = "left_gripper_base_link"'
    ),
    "TIAGo Pro": Setup(
        "tiago_pro.urdf", 0.8, 0.04, 0.7, 'position = [-0.2, 0, 0]\ntool.link = "gripper_left_base_link"'
    ),
    "PR2": Setup(
        "pr2.urdf",
        0.75,
        0.045,
        0.72,
        'position = [-0.1, 0.1, 0]\ntool.link = "r_gripper_palm_link"\njoints.l_shoulder_pan_joint = 1.5',
    ),
    "xArm7, and a 2F-85": Setup("xarm7.urdf", 0.5, 0.05, hand_on="link_eef"),
    "UR10, and a 2F-85": Setup("ur10_robot.urdf", 0.8, 0.05, hand_on="tool0"),
}


def _bodies(setup: Setup, seed: int) -> str:
    """Two cubes to be stacked on a tray and a can for a shelf, each a little moved and turned by the seed."""
    rng = np.random.default_rng(seed)
    unit = setup.radius / 0.5
    side = setup.side

    def body(kind: str, name: str, x: float, y: float, bottom: float, size: list[float]) -> str:
        shape = f"cylinder = {[side / 2, size[2]]}" if name == "can" else f"box = {size}"
        shift = rng.uniform(-0.015, 0.015, 2) if kind == "object" else (0, 0)
        position = [float(unit * (x + shift[0])), float(unit * (y + shift[1])), bottom + size[2] / 2]
        yaw = rng.uniform(-np.pi, np.pi) if kind == "object" else 0
        return f'[[{kind}]]\nname = "{name}"\nposition = {position}\nrpy = [0, 0, {yaw}]\nmass = 0.03\n{shape}\n'

    top = setup.height
    depth = 0.4 if top else 1.4  # a robot that stands on the floor is beside the table
    bodies = (
        body("fixture", "table", 0.5, 0, top - 0.04, [depth * unit, 1.2 * unit, 0.04]),
        body("fixture", "tray", 0.425, -0.275, top, [0.2 * unit, 0.2 * unit, 0.01]),
        body("fixture", "shelf", 0.4, 0.375, top, [0.2 * unit, 0.15 * unit, 0.08 * unit]),
        body("object", "blue", 0.5, 0, top, [side] * 3),
        body("object", "red", 0.375, -0.06, top, [side] * 3),
        body("object", "can", 0.5, 0.16, top, [side, side, 2 * side]),
    )
    return "".join(bodies)


def _trial(arguments: Namespace, urdf: Path, setup: Setup, seed: int, folder: Path) -> dict[str, str]:
    """What each of the three stages says. The judge reads one plain URDF, so it gets a scene with that."""
    folder.mkdir(parents=True, exist_ok=True)
    hand = {"urdf": str((arguments.data / "robots" / HAND).resolve()), "link": setup.hand_on}
    joined = "".join(f"hand.{key} = {json.dumps(value)}\n" for key, value in hand.items() if setup.hand_on)
    start = 'goal = "(and (on red blue) (on blue tray) (on can shelf))"\n[robot]\n'
    rest = f"{setup.keys}\n{_bodies(setup, seed)}"
    scene = folder / "scene.toml"
    scene.write_text(f"{start}urdf = {json.dumps(str(urdf.resolve()))}\n{joined}{rest}")
    (solution,) = pddl_tamp.run(
        scene, planner="astar", timeout=20, seed=seed, out=folder / "run", force=True
    ).solutions
    if not solution.solved:
        return dict.fromkeys(("planned", "judge", "physics"), solution.message)

    plain = folder.parent / "robot.urdf"
    if not plain.exists():
        subprocess.run(
            [*PROGRAM, "check", scene.resolve(), "--write-urdf", plain.resolve()], cwd=folder, capture_output=True
        )
    (folder / "plain.toml").write_text(f'{start}urdf = "../robot.urdf"\n{rest}')
    plan = folder / "run/plans/p01.json"
    verdict = pddl_tamp.replay(plan, trajectory=folder / "path.json", physics=True, force=True)
    judge = arguments.data.parent / "judges" / "scene_judge.py"
    command = [sys.executable, "-B", judge, folder / "plain.toml", folder / "path.json"]
    done = subprocess.run(command, capture_output=True, text=True)
    judged = (done.stdout if done.returncode == 0 else done.stderr).strip().splitlines()[-1]
    return {"planned": "ok", "judge": judged, "physics": "ok" if verdict else verdict.message}


def _report(arguments: Namespace, title: str, robots: dict[str, tuple[Path, Setup]]) -> None:
    """Each trial's result is kept in `--out`, so a stopped run resumes."""
    rows = []
    failures = []
    for name, (urdf, setup) in robots.items():
        results = []
        for seed in SEEDS:
            folder = arguments.out / "robots" / f"{urdf.stem}-{setup.hand_on}" / str(seed)
            if not (kept := folder / "result.json").exists():
                kept.write_text(json.dumps(_trial(arguments, urdf, setup, seed, folder)))
            results.append(json.loads(kept.read_text()))
            failures += [f"{name}, seed {seed}: {said}" for said in set(results[-1].values()) - {"ok"}]
        rows.append((name, *(sum(r[key] == "ok" for r in results) for key in ("planned", "judge", "physics"))))
    table(f"{title}, of {len(SEEDS)}", ("Robot", "Planned", "Judge accepts", "Goal holds under physics"), rows)
    print(*failures, sep="\n")


def data(arguments: Namespace) -> None:
    robots = {name: (arguments.data / "robots" / setup.urdf, setup) for name, setup in IN_DATA.items()}
    _report(arguments, "The robots in DATA", robots)


def examples(arguments: Namespace) -> None:
    """These need `pip install example-robot-data`."""
    found = {path.name: path for entry in sys.path for path in Path(entry).glob("cmeel.prefix/share/**/*.urdf")}
    if not found:
        sys.exit("example-robot-data is not installed")
    _report(
        arguments, "example-robot-data", {name: (found[setup.urdf], setup) for name, setup in EXAMPLES.items()}
    )


if __name__ == "__main__":
    main(__doc__, data, examples, data=True)
