"""A scene file's `[robot]` table, and the joint values of its postures."""

import math
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.robot.description.loading import load_robot
from pddl_tamp.robot.description.locating import find_file
from pddl_tamp.robot.description.robot import BASE_JOINTS, Mount, Robot
from pddl_tamp.robot.description.robot_keys import ROBOT_KEYS
from pddl_tamp.robot.geometry.poses import pose_at, rpy_of
from pddl_tamp.scenes.file.entries import Entry
from pddl_tamp.scenes.file.forms import HINTS, MAX_DISTANCE, POSE_KEYS, read_path, read_pose

_OVERRIDES = tuple(key for key in ROBOT_KEYS if key not in ("urdf", "base"))
KEYS = ("urdf", "base", *POSE_KEYS, "joints", "velocity", "acceleration", *_OVERRIDES)

_ROUNDING = 1e-3  # a joint this far past its limit is taken to be at it
_LEVEL = 1e-3  # radians
_JOINTS = "a table of joints, such as { elbow = 1.5 }"


def read_mount(entry: Entry, replacement: str | None, hints: Mapping[str, str]) -> Mount:
    """A `replacement` robot stands where the table's does, and takes those of its joint values that it can."""
    table = entry.table(KEYS, {**HINTS, **hints})
    robot = _load(entry, table) if replacement is None else load_robot(str(replacement))
    base = _base(table["base"]) if "base" in table else "fixed"
    pose = read_pose(table)
    if base != "fixed":
        roll, pitch, yaw = rpy_of(pose)
        if max(abs(roll), abs(pitch)) > _LEVEL:
            turn = table.get("rpy") or table["orientation"]
            turn.fail(f"a {base} base must be level, turned only about z; this one is tilted")
        pose = pose_at(pose[:, 3], (0, 0, yaw))
    lenient = replacement is not None
    movable = _movable(robot)
    starts = _by_joint(table["joints"], robot, movable, lenient) if "joints" in table else {}
    joints = {name: _joint_value(value, robot, name) for name, value in starts.items()}
    speeds, accelerations = (_limits(table.get(key), robot, base, lenient) for key in ("velocity", "acceleration"))
    return Mount(robot, base, pose, joints, speeds, accelerations)


def read_posture(entry: Entry, mount: Mount) -> dict[str, float]:
    values = _by_joint(entry, mount.robot, mount.names, lenient=False)
    if not values:
        entry.fail("joints is empty")
    return {name: _joint_value(value, mount.robot, name) for name, value in values.items()}


def _load(entry: Entry, table: Mapping[str, Entry]) -> Robot:
    """The table's robot, with its paths taken from the scene's folder and its mistakes at the scene's lines."""
    if "urdf" not in table:
        entry.fail('urdf is missing; write, for one, urdf = "pybullet_data:franka_panda/panda.urdf"')
    urdf = table["urdf"]
    spec = urdf.file_name()
    described = re.fullmatch(r"(?!pybullet_data:)([\w-]{2,}:)(.+)", spec)  # as in fetch:PATH
    prefix, name = described.groups() if described else ("", spec)
    folder = find_file(name, entry.origin.folder)
    if os.path.isdir(folder) and (prefix or not name.isalnum()):
        spec = f"{prefix}{folder.resolve()}"
    elif not name.isalnum():  # the robots that we ship have bare names
        found = read_path(replace(urdf, value=name))
        spec = spec if name.startswith("pybullet_data:") else f"{prefix}{found}"

    def where(key: str) -> str:
        outer, _, inner = key.partition(".")
        given = table.get(outer, urdf)
        if inner and outer in table:
            given = {written.lower(): value for written, value in given.pairs().items()}.get(inner, given)
        return given.where

    overrides: dict[str, Any] = {key: _plain(key, table[key].value) for key in _OVERRIDES if key in table}
    if "hand" in table:
        for key, value in table["hand"].pairs('a table, such as { urdf = "hand.urdf", link = "tool0" }').items():
            if key.lower() == "urdf":
                folder = find_file(value.file_name(), entry.origin.folder)
                overrides["hand"]["urdf"] = str(folder if os.path.isdir(folder) else read_path(value))
    try:
        return load_robot(spec, overrides or None, where)
    except InputError as error:
        if str(error).startswith(f"{entry.origin.path or entry.where}:"):  # it names a line of the scene already
            raise
        urdf.fail(str(error))


def _plain(key: str, value: object) -> object:
    """A key's value as tomllib would have given it, with keys in lower case, but for xacro's arguments."""
    if isinstance(value, Mapping):
        names = {name: str(name) if key == "args" else str(name).lower() for name in value}
        return {names[name]: _plain(names[name], item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(key, item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _base(entry: Entry) -> str:
    if isinstance(entry.value, list | tuple):
        entry.must_be('"fixed", "rail" or "mobile"', "; in a scene, position says where the robot stands")
    return entry.choice(BASE_JOINTS)


def _movable(robot: Robot) -> list[str]:
    return [name for name, joint in robot.tree.joints.items() if joint.kind != "fixed"]


def _by_joint(entry: Entry, robot: Robot, allowed: Collection[str], lenient: bool) -> dict[str, Entry]:
    """A table's entries by the URDF's spelling of their joints. If `lenient`, other keys are dropped."""
    entries: dict[str, Entry] = {}
    for written, value in entry.pairs(_JOINTS).items():
        alike = [written] if written in allowed else [name for name in allowed if name.lower() == written.lower()]
        if len(alike) == 1:
            if alike[0] in entries:
                value.fail(f"joint {alike[0]} is given twice")
            entries[alike[0]] = value
        elif not lenient:
            value.fail(_why_not(written, robot, allowed))
    return entries


def _why_not(name: str, robot: Robot, allowed: Collection[str]) -> str:
    if name in robot.tree.joints:
        if robot.tree.joints[name].kind == "fixed":
            return f"{name} is a fixed joint"
        return f"{name} is not one of the joints that are planned for: {', '.join(allowed)}"
    if name in BASE_JOINTS["mobile"]:
        return f"{name} cannot be set here: position and rpy say where the base starts, and base how it moves"
    return f"the robot has no joint {name[:100]!r}{suggestion(name, allowed) or '; it has ' + ', '.join(allowed)}"


def _joint_value(entry: Entry, robot: Robot, name: str) -> float:
    value = entry.number()
    joint = robot.tree.joints.get(name)
    if joint is None:  # it is the base's
        if abs(value) > MAX_DISTANCE:
            entry.fail(f"{name} = {value:g} is past the limit of {MAX_DISTANCE:g}; it is in metres or radians")
        return value
    if joint.lower - _ROUNDING <= value <= joint.upper + _ROUNDING:
        return min(max(value, joint.lower), joint.upper)
    slides = joint.kind == "prismatic"
    meant, units = (value / 1000, "millimetres") if slides else (math.radians(value), "degrees")
    likely = abs(value) > (1 if slides else math.tau) and joint.lower <= meant <= joint.upper
    hint = f"; if that is in {units}, write {meant:.4f}" if likely else ""
    limits = f"{joint.lower:g} to {joint.upper:g} {'m' if slides else 'rad'}"
    entry.fail(f"{name} = {value:g} is outside its limits, {limits}{hint}")


def _limits(entry: Entry | None, robot: Robot, base: str, lenient: bool) -> dict[str, float]:
    """Limits on velocity or acceleration: one number for the whole arm, or a table by joint."""
    if entry is None:
        return {}
    if not isinstance(entry.value, Mapping):
        return dict.fromkeys(robot.arm, entry.number(positive=True))
    entries = _by_joint(entry, robot, (*BASE_JOINTS[base], *_movable(robot)), lenient)
    return {name: value.number(positive=True) for name, value in entries.items()}
