"""A pose log from a ROS 2 bag: the objects and the hand are frames in tf, and the fingers are joint states."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.logs.reading.transforms import IDENTITY, Frames, composed, inverted, poses_at
from pddl_tamp.logs.signals import GRIPPER, HAND, Log, Signal
from pddl_tamp.robot.description.robot import Robot
from pddl_tamp.robot.geometry.poses import Pose, to_quaternion
from pddl_tamp.scenes.file.scene import Scene

_TRANSFORMS = "tf2_msgs/msg/TFMessage"
_JOINT_STATES = "sensor_msgs/msg/JointState"
_LATEST = 1.0  # seconds; a stamp that is further from when its message was recorded is on another clock
_LISTED = 12  # names in a message


def is_bag(path: Path) -> bool:
    return path.suffix.lower() in (".db3", ".mcap") or (path / "metadata.yaml").is_file()


def read_bag(path: Path, scene: Scene) -> Log:
    edges = defaultdict[str, dict[str, list[tuple[float, ...]]]](dict)
    joints = defaultdict[str, list[tuple[float, float]]](list)
    recorded = []
    for kind, time, start, message in _messages(path):
        recorded.append(time)
        if kind == _JOINT_STATES:
            for name, value in zip(message.name, message.position):
                joints[name].append((_stamp(message.header, start, time), value))
            continue
        for one in message.transforms:
            shift = one.transform.translation
            turn = one.transform.rotation
            row = (_stamp(one.header, start, time), shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w)
            if np.isfinite(row).all() and any(row[4:]):
                edges[one.child_frame_id.lstrip("/")].setdefault(one.header.frame_id.lstrip("/"), []).append(row)
    if not edges:
        raise InputError(f"{path}: the bag has no transforms; record /tf, /tf_static and /joint_states")
    lines = Signal.of(np.array(recorded), np.arange(1, len(recorded) + 1)[:, None])
    signals = {child: {parent: _signal(rows) for parent, rows in above.items()} for child, above in edges.items()}
    names, poses = _poses(path, Frames(signals, lines.times), scene)
    fingers, gaps = _gaps(path, {name: _signal(rows) for name, rows in joints.items()}, scene.mount.robot)
    positions = {name: Signal(signal.times, signal.values[:, :3]) for name, signal in poses.items()}
    orientations = {name: Signal(poses[name].times, poses[name].values[:, 3:]) for name in scene.objects}
    labels = {name: f"frame '{frame}'" for name, frame in names.items()} | {GRIPPER: f"joint '{fingers}'"}
    return Log(path, positions.pop(HAND), gaps, positions, orientations, lines, labels)


def _messages(path: Path) -> Iterator[tuple[str, float, int, Any]]:
    """Each message of use: its type, its seconds since the bag's start, that start in nanoseconds, and itself."""
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise InputError(
            f"{path}: to read a ROS 2 bag, install the extra 'ros', or just: pip install rosbags"
        ) from None
    if not path.exists():
        raise InputError(f"{path}: cannot read it: No such file or directory")
    try:
        # Bags from Humble and before do not define their messages' types.
        with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
            wanted = [one for one in reader.connections if one.msgtype in (_TRANSFORMS, _JOINT_STATES)]
            start = reader.start_time
            for connection, time, data in reader.messages(wanted) if wanted else ():
                yield connection.msgtype, (time - start) / 1e9, start, reader.deserialize(data, connection.msgtype)
    except Exception as error:  # a damaged bag raises those of SQLite, YAML and the decompressors too
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: cannot read it as a ROS 2 bag: {cause}") from None


def _stamp(header: Any, start: int, recorded: float) -> float:
    stamp = (int(header.stamp.sec) * 10**9 + int(header.stamp.nanosec) - start) / 1e9
    return stamp if abs(stamp - recorded) < _LATEST else recorded


def _signal(rows: list[Any]) -> Signal:
    table = np.array(rows, float)
    return Signal.of(table[:, 0], table[:, 1:])


def _row(pose: Pose) -> np.ndarray:
    return np.concatenate(to_quaternion(pose))


def _poses(path: Path, frames: Frames, scene: Scene) -> tuple[dict[str, str], dict[str, Signal]]:
    """The frames of the hand and of each object, and their poses in the scene."""
    # A frame may have a prefix, as in 'mocap/cup'. One without is preferred.
    known = {name.rpartition("/")[2].lower(): name for name in sorted(frames.names, key=len, reverse=True)}
    robot = scene.mount.robot
    tool = IDENTITY
    if HAND not in known and robot.gripper and robot.gripper.hand.lower() in known:
        known[HAND] = known[robot.gripper.hand.lower()]
        tool = _row(robot.gripper.tool)
    for name in (HAND, *scene.objects):
        if name not in known:
            hint = suggestion(name, known.keys() - {HAND, *scene.objects}) or f"; it has {_listed(known)}"
            raise InputError(f"{path}: /tf has no frame '{name}'{hint}")
    names = {name: known[name] for name in (HAND, *scene.objects)}
    root = frames.root(names[HAND])
    for frame in names.values():
        if frames.root(frame) != root:
            raise InputError(
                f"{path}: no transform joins frame '{frame}', under '{frames.root(frame)}', "
                f"to '{names[HAND]}', under '{root}'; was /tf_static recorded?"
            )
    # The scene's frame is `world`; or the robot's root link, where the scene puts that; or the root of the tree.
    anchors = [(known.get("world"), IDENTITY)]
    if scene.mount.base == "fixed":
        anchors.append((known.get(robot.tree.root.lower()), _row(scene.mount.pose)))
    anchor, place = next(((a, place) for a, place in anchors if a and frames.root(a) == root), (root, IDENTITY))
    anchored = frames.motion(anchor)
    poses = {}
    for name, frame in names.items():
        motion = frames.motion(frame)
        values = composed(place, composed(inverted(poses_at(anchored, motion.times)), motion.values))
        poses[name] = Signal(motion.times, composed(values, tool) if name == HAND else values)
    return names, poses


def _gaps(path: Path, joints: Mapping[str, Signal], robot: Robot) -> tuple[str, Signal]:
    """A joint that gives the gap, and the gap: by the scene's gripper, or else by joints that are named for it."""
    seen = {name: signal for name, signal in joints.items() if signal}
    if robot.gripper:
        for name, column in zip(robot.gripper.joints, robot.gripper.postures.T):
            if name in seen and np.ptp(column) > 0:
                gaps = [[robot.gripper.gap_at({name: value})] for value in seen[name].values[:, 0]]
                return name, Signal(seen[name].times, np.array(gaps))
    for word in ("finger", GRIPPER):
        if fingers := [name for name in seen if word in name.lower()]:
            times = seen[fingers[0]].times
            return fingers[0], Signal(times, np.sum([np.abs(seen[name].at(times)) for name in fingers], axis=0))
    wanted = f", such as '{robot.finger_joints[0]}'" if robot.finger_joints else ""
    found = f"; it has {_listed(seen)}" if seen else "; was it recorded?"
    raise InputError(f"{path}: /joint_states has no joint of the fingers{wanted}{found}")


def _listed(names: Mapping[str, Any]) -> str:
    return ", ".join(sorted(names)[:_LISTED]) + (" and more" if len(names) > _LISTED else "")
