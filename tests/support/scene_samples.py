"""Small scenes, and the outside judge of their trajectories."""

import json
import math
import subprocess
import sys

import pytest

import pddl_tamp
from tests.support.samples import ROOT

PANDA = {"urdf": "pybullet_data:franka_panda/panda.urdf"}
TABLE = {"name": "table", "position": [0.3, 0, -0.02], "box": [1.2, 1.2, 0.04]}


def box(name, x, y, size=(0.04, 0.04, 0.04), z=0.0, **more):
    """Its bottom is at z."""
    return {"name": name, "position": [x, y, z + size[2] / 2], "box": list(size), **more}


def spot(name, x, y, z=0.02, **more):
    return {"name": name, "position": [x, y, z], **more}


def walls(name, x, y, inside, height, **more):
    """Four, round a rectangle."""
    a, b = inside
    shapes = [{"position": [side * (a / 2 + 0.005), 0, 0], "box": [0.01, b + 0.02, height]} for side in (-1, 1)]
    shapes += [{"position": [0, side * (b / 2 + 0.005), 0], "box": [a, 0.01, height]} for side in (-1, 1)]
    return {"name": name, "position": [x, y, height / 2], "shapes": shapes, **more}


TRAY = box("tray", 0.45, 0.3, (0.2, 0.2, 0.02))
CUBE = box("cube", 0.5, -0.1)


def scene(goal="(on cube tray)", objects=(CUBE,), fixtures=(TABLE, TRAY), robot=PANDA, **more):
    return {"goal": goal, "robot": robot, "fixture": list(fixtures), "object": list(objects), **more}


def _value(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    return f"[{', '.join(map(_value, value))}]" if isinstance(value, list) else json.dumps(value)


def toml(keys):
    lines = [f"{key} = {_value(value)}" for key, value in keys.items() if isinstance(value, str) and value]
    for key, value in keys.items():
        for table in [] if isinstance(value, str) else value if isinstance(value, list) else [value]:
            lines += [f"[[{key}]]" if isinstance(value, list) else f"[{key}]"]
            lines += [f"{name} = {_value(item)}" for name, item in table.items()]
    return "\n".join(lines) + "\n"


def outside_judge(name):
    """The path of a judge's script. Without it, the test is skipped, as it would judge nothing."""
    path = ROOT.parent / "shared" / "judges" / name
    if not path.is_file():
        pytest.skip(f"the outside judge is not at ../shared/judges/{name}")
    return path


def judged(path, trajectory, by="scene_judge.py"):
    judge = outside_judge(by)
    done = subprocess.run(
        [sys.executable, "-B", judge, path, trajectory], capture_output=True, text=True, timeout=120
    )
    assert done.stdout.splitlines()[-1:] == ["ok"], done.stdout[-300:] + done.stderr[-600:]


def solved(path, judge="scene_judge.py", **options):
    """The solution, once it has been saved, replayed and judged."""
    out = path.parent / "run"
    (solution,) = pddl_tamp.run(path, **{"planner": "astar", "timeout": 20, **options}, out=out).solutions
    assert solution.solved, solution.message
    verdict = pddl_tamp.replay(out / "plans/p01.json", trajectory=out / "path.json", force=True)
    assert verdict, verdict.message
    if judge:
        judged(path, out / "path.json", judge)
    return solution


def lathed(profile, sides=16):
    """OBJ text of the solid that a closed profile of (radius, z), from axis to axis, makes about z."""
    turns = [math.tau * k / sides for k in range(sides)]
    lines = [f"v {r * math.cos(a):.6f} {r * math.sin(a):.6f} {z}" for r, z in profile for a in turns]
    for ring in range(len(profile) - 1):
        for k in range(sides):
            a, b = (1 + ring * sides + n % sides for n in (k, k + 1))
            lines += [f"f {a} {b} {b + sides}"] * (profile[ring][0] > 0)
            lines += [f"f {a} {b + sides} {a + sides}"] * (profile[ring + 1][0] > 0)
    return "\n".join(lines) + "\n"
