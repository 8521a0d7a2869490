"""A Scene as the text of a scene file."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pybullet_data

from pddl_tamp.robot.description.robot import Mount
from pddl_tamp.robot.geometry.poses import IDENTITY, Pose, to_quaternion
from pddl_tamp.robot.geometry.shapes import Body, Shape
from pddl_tamp.scenes.file.mounting import WrittenMount
from pddl_tamp.scenes.file.scene import GRASPS, Scene

Table = dict[str, Any]  # a key whose value is None is left out


def scene_text(scene: Scene) -> str:
    """TOML that reads back as the same scene from any folder."""
    top = {
        "goal": scene.goal or None,
        "init": scene.init or None,
        "domain": _file(scene.domain) if scene.domain else None,
        "grasps": None if scene.grasps == GRASPS else scene.grasps,
    }
    named: dict[str, dict[str, Table]] = {
        "fixture": {name: _body(body) for name, body in scene.fixtures.items()},
        "object": {name: _body(body) for name, body in scene.objects.items()},
        "region": {name: {"position": r.position, "size": r.size} for name, r in scene.regions.items()},
        "spot": {name: _pose(pose) for name, pose in scene.spots.items()},
        "posture": {name: {"joints": joints} for name, joints in scene.postures.items()},
    }
    rows = [*_rows(top), "", "[robot]", *_rows(_robot(scene.mount))]
    for kind, tables in named.items():
        for name, table in tables.items():
            rows += ["", f"[[{kind}]]", *_rows({"name": scene.spelling.get(name, name), **table})]
    return "\n".join(rows).lstrip() + "\n"


def _robot(mount: Mount) -> Table:
    return {
        "urdf": mount.robot.spec,
        "base": mount.base,
        **_pose(mount.pose),
        "joints": mount.joints or None,
        "velocity": mount.velocities or None,
        "acceleration": mount.accelerations or None,
        **(mount.overrides if isinstance(mount, WrittenMount) else {}),
    }


def _body(body: Body) -> Table:
    first, *others = shapes = body.geometry.shapes
    simple = not others and np.array_equal(first.pose, IDENTITY)
    return {
        **_pose(body.pose),
        **(_shape(first) if simple else {"shapes": [_shape(shape) | _pose(shape.pose) for shape in shapes]}),
        "color": body.color,
        "mass": None if body.mass == Body.mass else body.mass,
        "support": None if body.support else False,
    }


def _shape(shape: Shape) -> Table:
    x, y, z = shape.size
    if shape.path:
        scale = shape.size if not x == y == z else None if x == 1 else x
        return {shape.kind: _file(shape.path), "scale": scale}
    return {shape.kind: {"box": shape.size, "cylinder": (x / 2, z), "sphere": x / 2}[shape.kind]}


def _pose(pose: Pose) -> Table:
    position, orientation = to_quaternion(pose)
    return {
        "position": position if any(position) else None,
        "orientation": orientation if any(orientation[:3]) else None,
    }


def _file(path: Path) -> str:
    path = path.parent.resolve() / path.name
    shipped = Path(pybullet_data.getDataPath()).resolve()
    return f"pybullet_data:{path.relative_to(shipped).as_posix()}" if path.is_relative_to(shipped) else str(path)


def _rows(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if key == "shapes" and isinstance(value, list):
            yield "".join(["shapes = [\n", *(f"  {_value(shape)},\n" for shape in value), "]"])
        elif value is not None:
            yield f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _value(key)} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, str | bool):  # JSON's escapes are TOML's, but for the delete character
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f").replace("\ufeff", "\\ufeff")
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_rows(value))} }}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_value, value))}]"
    return repr(float(value))
