"""Readings that cannot be in seconds and metres, or in the scene's frame."""

import numpy as np

from pddl_tamp.logic.errors import InputError
from pddl_tamp.logs.signals import GRIPPER, HAND, Log, Signal
from pddl_tamp.robot.geometry.poses import moved
from pddl_tamp.scenes.file.scene import Scene

_AROUND = 1.2  # metres beyond everything in the scene at which a hand or an object may be
_FLOOR = 10.0  # metres across a fixture that says nothing of where the work is done
_LENGTHS = {"centimetres": 100, "millimetres": 1000}  # to the metre
_USUAL = (5, 95)  # the percentiles of a signal that are beyond doubt no glitches
_SLOWEST_PERIOD = 3.0  # seconds between rows; a whole move could pass unseen
_SLOW_PERIOD = 0.9  # rows so far apart are in seconds only if the hand gets somewhere in one
_SLOWEST_HAND = 0.015  # metres a second, when it is at its quickest
_SHORTEST_LOG = 0.3  # seconds
_TIMES = {"milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}  # to the second
_MOST_NOISE = 0.03  # metres
_WIDEST_GAP = 0.35  # metres, unless the scene's gripper opens wider
_LEAST_GAP = -0.01  # a sensor's zero may be so far off


def check_units(log: Log, scene: Scene) -> None:
    for name, signal in ((HAND, log.hand), (GRIPPER, log.gripper)):
        if not signal:
            raise InputError(f"{log.path}: there is no reading in {log.label(name)}")
    box = _workspace(scene)
    for name, signal in {HAND: log.hand, **log.positions}.items():
        if signal:
            _check_lengths(log, name, signal, box)
    if not log.frames:
        _check_time(log)
    _check_gap(log, max(_WIDEST_GAP, 1.2 * scene.mount.robot.opening))


def _workspace(scene: Scene) -> np.ndarray:
    """The lowest and the highest corner of a box in which all readings should be."""
    bodies = [*scene.fixtures.values(), *scene.objects.values()]
    corners = [
        moved(b.pose, b.geometry.points) for b in bodies if np.ptp(b.geometry.bounds, axis=0).max() < _FLOOR
    ]
    places = [pose[:, 3] for pose in (scene.mount.pose, *scene.spots.values())]
    points = np.vstack([*corners, *places, *(region.position for region in scene.regions.values())])
    return np.array([points.min(0) - _AROUND, points.max(0) + _AROUND])


def _check_lengths(log: Log, name: str, signal: Signal, box: np.ndarray) -> None:
    def outside(values: np.ndarray) -> np.ndarray:
        return np.asarray(((values < box[0]) | (values > box[1])).any(0))

    usual = np.percentile(signal.values, _USUAL, axis=0)
    wrong = outside(usual)
    if wrong.any():
        axis = int(np.argmax(np.abs(usual).max(0) * wrong))
        value = max(usual[:, axis], key=abs)
        # In another frame, a log is far off but no larger: its noise and its motion are as small as ever.
        is_large = signal.noise > _MOST_NOISE or np.ptp(usual, axis=0).max() > _AROUND or abs(value) > _FLOOR
        units = [
            unit for unit, factor in _LENGTHS.items() if is_large and not outside(usual / factor)[wrong].any()
        ]
        if units:
            unit = units[-1] if abs(value) > _LENGTHS["centimetres"] else " or ".join(units)
            cause = f"lengths are in metres, and this looks like {unit}"
        else:
            cause = "that is far outside the scene; positions must be in metres, and in the scene's frame"
        raise InputError(f"{log.path}: {log.label(name, 'xyz'[axis])} reaches {value:.4g}: {cause}")
    if signal.noise > _MOST_NOISE and signal.period < _SLOW_PERIOD / 4:
        raise InputError(
            f"{log.path}: the readings of {log.label(name)} jump by about {signal.noise:.2g} m all the time; "
            "check their unit, and that the file holds only one recording"
        )


def _check_time(log: Log) -> None:
    period = log.lines.period
    speeds = np.linalg.norm(np.diff(log.hand.values, axis=0), axis=1) / np.diff(log.hand.times)
    is_slow = len(speeds) > 0 and np.percentile(speeds, _USUAL[1]) < _SLOWEST_HAND
    if period > _SLOWEST_PERIOD or (period > _SLOW_PERIOD and is_slow):
        unit = next((unit for unit, factor in _TIMES.items() if period < 0.9 * factor), "another unit")
        raise InputError(
            f"{log.path}: column 'time' goes up by {period:.4g} a row: "
            f"times are in seconds, and this looks like {unit}"
        )
    if log.duration < _SHORTEST_LOG:
        raise InputError(f"{log.path}: column 'time' spans too little for a pick or a place; is it in seconds?")


def _check_gap(log: Log, widest: float) -> None:
    gaps = log.gripper.filtered(0.5).values
    where = f"{log.path}: {log.label(GRIPPER)}"
    if gaps.max() > widest:
        looks = (
            "a share of the opening, or a joint's angle"
            if gaps.max() < 1.6
            else "millimetres, centimetres or percent"
        )
        raise InputError(
            f"{where} reaches {gaps.max():.3g}: it is the gap between the fingers in metres, "
            f"and this looks like {looks}"
        )
    if gaps.min() < _LEAST_GAP:
        raise InputError(f"{where} falls to {gaps.min():.3g}, but it is the gap between the fingers in metres")
