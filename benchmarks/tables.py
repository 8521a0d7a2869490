"""Seeded table scenes for a fixed Panda: boxes and cylinders of mixed sizes, stacks and exact spots."""

import json
import math

import numpy as np

_APART = 0.13  # between the places where things stand, so that every problem has a plan


def table_scene(seed: int, urdf: str = "pybullet_data:franka_panda/panda.urdf", base: tuple = (0, 0, 0)) -> str:
    """Five objects, two of them stacked. Two go to spots, one onto one of those, and one onto a tray."""
    rng = np.random.default_rng([seed, 15])
    places = []
    while len(places) < 6:
        radius = rng.uniform(0.38, 0.66)
        angle = rng.uniform(-0.55, 1.0)
        place = (round(radius * math.cos(angle), 4), round(radius * math.sin(angle), 4))
        places = [] if rng.random() < 0.002 else places
        places += [place] * all(math.dist(place, other) > _APART for other in places)
    objects = []
    for n in range(5):
        width, depth, height = rng.uniform((0.03, 0.03, 0.03), (0.06, 0.07, 0.09)).round(3).tolist()
        form = {"box": [width, depth, height]} if rng.random() < 0.6 else {"cylinder": [width / 2, height]}
        x, y, z = (*places[n], 0.0) if n < 4 else (*places[0], 2 * objects[0]["position"][2])
        pose = {"position": [x, y, z + height / 2], "rpy": [0, 0, round(rng.uniform(-3, 3), 3)]}
        objects.append({"name": f"item{n}", **pose, **form, "mass": round(rng.uniform(0.05, 0.4), 2)})
    first, second, top, stored = (objects[n] for n in rng.permutation(5)[:4])
    spots = [
        {"name": f"spot{n}", "position": [*places[4 + n], (item.get("box") or item["cylinder"])[-1] / 2]}
        | {"rpy": [0, 0, round(rng.uniform(-3, 3), 3)]}
        for n, item in enumerate((first, second))
    ]
    fixtures = [
        {"name": "table", "position": [0.55, 0, -0.02], "box": [0.8, 1.4, 0.04]},
        {"name": "tray", "position": [0.35, -0.48, 0.005], "box": [0.2, 0.16, 0.01]},
    ]
    a, b, c, d = (item["name"] for item in (first, second, top, stored))
    lines = [f'goal = "(and (at {a} spot0) (at {b} spot1) (on {c} {a}) (on {d} tray))"']
    lines += ["[robot]", f"urdf = {json.dumps(urdf)}", f"position = {list(base)}"]
    for kind, entries in (("fixture", fixtures), ("object", objects), ("spot", spots)):
        for entry in entries:
            lines += [f"[[{kind}]]", *(f"{key} = {json.dumps(value)}" for key, value in entry.items())]
    return "\n".join(lines) + "\n"
