"""Lengths in millimetres that only the rest of the scene gives away."""

from collections.abc import Mapping

import numpy as np

from pddl_tamp.robot.geometry.poses import inverse, moved
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.scenes.file.entries import Entry
from pddl_tamp.scenes.file.forms import KINDS, MILLIMETRES
from pddl_tamp.scenes.file.scene import Scene

_FAR = 20.0  # metres from everything else
_FAR_FIXTURE = 100.0  # metres from a robot that cannot move
# A solid so thick and so wide, in metres, with the robot inside is no floor or wall.
_THICK = 1.5
_WIDE = 20.0
_WAIST = 0.5  # metres above the robot's base


def check_units(scene: Scene, tables: Mapping[str, Mapping[str, Entry]]) -> None:
    """`tables` has the entries of each name."""
    robot = scene.mount.pose[:, 3]
    for name, body in scene.fixtures.items():
        table = tables[name]
        extents = np.ptp(body.geometry.bounds, axis=0)
        solid = next((table[kind] for kind in KINDS[:3] if kind in table), None)
        huge = extents.min() > _THICK and extents.max() > _WIDE
        if solid and huge and _gap(body, robot + np.array([0, 0, _WAIST])) == 0:
            solid.fail(f"it is {extents.max():g} m across, with the robot inside: {MILLIMETRES}")
        gap = _gap(body, robot)
        if scene.mount.base == "fixed" and "position" in table and gap > _FAR_FIXTURE:
            table["position"].fail(f"it is {gap:.0f} m from the robot: {MILLIMETRES}")
    places = {name: body.pose[:, 3] for name, body in scene.objects.items()}
    places |= {name: pose[:, 3] for name, pose in scene.spots.items()}
    places |= {name: np.array(region.position) for name, region in scene.regions.items()}
    for name, place in places.items():
        gap = float(np.linalg.norm(place - robot))
        alone = gap > _FAR and all(_gap(body, place) > _FAR for body in scene.fixtures.values())
        if alone and "position" in tables[name]:
            tables[name]["position"].fail(f"it is {gap:.0f} m from the robot, and near no fixture: {MILLIMETRES}")


def _gap(body: Body, point: np.ndarray) -> float:
    """The distance to a point from the box round a body."""
    local = moved(inverse(body.pose), point)
    return float(np.linalg.norm(local - np.clip(local, *body.geometry.bounds)))
