"""A pose log from the columns of a CSV file."""

import math
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from pddl_tamp.logic.errors import InputError
from pddl_tamp.logs.reading.tables import Table, read_table
from pddl_tamp.logs.signals import GRIPPER, HAND, Log, Signal
from pddl_tamp.robot.geometry.poses import rpy_of
from pddl_tamp.scenes.file.scene import Scene

_TIME = "time"
_POSITION = ("x", "y", "z")
_QUATERNION = ("qx", "qy", "qz", "qw")
_ANGLES = ("roll", "pitch", "yaw")
_STRAY = 1000  # usual steps between a time and any other, such as the 0 of a clock that is not yet set
_MOST_RADIANS = 4 * math.pi  # an angle that was unwrapped may pass a full turn
_MOST_JITTER = 0.25  # radians from one row to the next; a tracker with less than a degree has more, in degrees
_UNIT_LENGTH = 0.1  # a quaternion's length may be so far from 1


def read_csv_log(path: Path, scene: Scene) -> Log:
    if HAND in scene.objects:
        raise InputError(f"{scene.where(HAND)}: in a log, '{HAND}' is the robot's; give the object another name")
    required = [_TIME, GRIPPER, *(column for name in (HAND, *scene.objects) for column in _of(name, _POSITION))]
    wanted = {*required, *(column for name in scene.objects for column in _of(name, _QUATERNION + _ANGLES))}
    table = read_table(path, wanted)
    if not table.columns:
        raise InputError(f"{path}: no line names the columns of a log, such as 'time', 'hand.x' and 'gripper'")
    _require(path, table, required, wanted)
    times = _times(path, table)

    def cells(columns: Sequence[str]) -> np.ndarray:
        """Of columns that are read together, and so are all empty if one is."""
        empty = [column for column in columns if np.isnan(table.columns[column]).all()]
        if 0 < len(empty) < len(columns):
            raise InputError(f"{path}: column '{empty[0]}' is empty")
        return np.column_stack([table.columns[column] for column in columns])

    def position(name: str) -> Signal:
        values = cells(_of(name, _POSITION))
        lost = ~values.any(1, keepdims=True)  # many trackers write zeros for what they cannot see
        return Signal.of(times, np.where(lost, np.nan, values))

    orientations = {}
    for name, body in scene.objects.items():
        if not table.columns.keys().isdisjoint(_of(name, _QUATERNION)):
            _require(path, table, _of(name, _QUATERNION), wanted)
            orientations[name] = _quaternions(path, name, Signal.of(times, cells(_of(name, _QUATERNION))))
        if not orientations.get(name) and not table.columns.keys().isdisjoint(_of(name, _ANGLES)):
            _require(path, table, _of(name, ["yaw"]), wanted)
            # With only a yaw, the object stays the way up that the scene has it.
            given = zip(_of(name, _ANGLES), rpy_of(body.pose))
            angles = [table.columns.get(column, np.full(len(times), angle)) for column, angle in given]
            orientations[name] = _from_angles(path, name, Signal.of(times, np.column_stack(angles)))
    return Log(
        path,
        position(HAND),
        Signal.of(times, cells([GRIPPER])),
        {name: position(name) for name in scene.objects},
        {name: signal for name, signal in orientations.items() if signal},
        Signal.of(times, table.lines[:, None]),
    )


def _of(name: str, parts: Sequence[str]) -> list[str]:
    return [f"{name}.{part}" for part in parts]


def _require(path: Path, table: Table, required: Sequence[str], known: Collection[str]) -> None:
    missing = [column for column in required if column not in table.columns]
    if not missing:
        return
    column = missing[0]
    name = column.partition(".")[0]
    hint = ""
    if close := get_close_matches(column, [other for other in table.header if other not in known], 1, 0.5):
        hint = f"; if '{close[0]}' is that, rename it"
    elif name != HAND and set(_of(name, _POSITION)) <= set(missing):
        hint = f"; the scene has an object '{name}', so give it empty columns if it was not there"
    raise InputError(f"{path}:{table.header_line}: there is no column '{column}'{hint}")


def _times(path: Path, table: Table) -> np.ndarray:
    """Counted from the earliest. Rows that share a time, as a coarse clock gives, are spread over one tick."""
    times = np.where(np.isfinite(table.columns[_TIME]), table.columns[_TIME], np.nan)
    if not len(times):
        raise InputError(f"{path}: there are no rows under the header")
    ticks = np.unique(times[np.isfinite(times)])
    if len(ticks) < 2:
        cause = "has only one value; was it rounded when it was saved?" if len(ticks) else "is empty"
        raise InputError(f"{path}: column '{_TIME}' {cause}")
    steps = np.diff(ticks)
    is_stray = np.minimum(np.append(np.inf, steps), np.append(steps, np.inf)) > _STRAY * np.median(steps)
    times[np.isin(times, ticks[is_stray])] = np.nan
    order = np.argsort(times, kind="stable")
    ordered = times[order]
    first = ordered.searchsorted(ordered)
    shares = (np.arange(len(times)) - first) / (ordered.searchsorted(ordered, "right") - first)
    times[order] = ordered - ordered[0] + shares * np.median(steps)
    return times


def _quaternions(path: Path, name: str, signal: Signal) -> Signal:
    signal = signal.only(np.flatnonzero(signal.values.any(1)))
    lengths = np.linalg.norm(signal.values, axis=1)
    if signal and abs(np.median(lengths) - 1) > _UNIT_LENGTH:
        raise InputError(
            f"{path}: columns '{name}.qx' to '{name}.qw' are no unit quaternion: "
            f"its length is about {np.median(lengths):.3g}"
        )
    return signal.only(np.abs(lengths - 1) <= _UNIT_LENGTH)


def _from_angles(path: Path, name: str, signal: Signal) -> Signal:
    if len(signal) < 2:
        return signal.only(slice(0))
    turns = Rotation.from_euler("xyz", signal.values)
    largest = np.abs(signal.filtered(0).values).max(0)
    jitter = np.median((turns[1:] * turns[:-1].inv()).magnitude())
    if largest.max() > _MOST_RADIANS or jitter > _MOST_JITTER:
        raise InputError(
            f"{path}: column '{name}.{_ANGLES[largest.argmax()]}' reaches {largest.max():.3g}: "
            "angles are in radians, and this looks like degrees"
        )
    return Signal(signal.times, turns.as_quat())
