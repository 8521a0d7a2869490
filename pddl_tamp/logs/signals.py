"""A pose log as signals, each with its own times, and the filters that they need. Units are SI."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

HAND = "hand"
GRIPPER = "gripper"

_SHORTEST_PERIOD = 0.025  # seconds; picks and places show no better at a higher rate
_NORMAL_MEDIAN = 0.6745  # of the absolute value of a standard normal variable
_JITTERY = 0.25  # the share of its steps at which a noisy signal turns back; for pure noise it is about 2/3


@dataclass(frozen=True, eq=False)
class Signal:
    """Readings at rising times, with a row of `values` for each. What was not seen has no row."""

    times: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, times: np.ndarray, values: np.ndarray) -> "Signal":
        """From readings in any order and at any rate, with NaN for what was not seen."""
        seen = np.flatnonzero(np.isfinite(times) & np.isfinite(values).all(1))
        seen = seen[np.argsort(times[seen], kind="stable")]
        _, firsts = np.unique(times[seen] // _SHORTEST_PERIOD, return_index=True)
        return cls(times[seen[firsts]], values[seen[firsts]])

    def __len__(self) -> int:
        return len(self.times)

    def only(self, which: np.ndarray | slice) -> "Signal":
        return Signal(self.times[which], self.values[which])

    def between(self, start: float, end: float) -> "Signal":
        return self.only(slice(self.times.searchsorted(start), self.times.searchsorted(end, "right")))

    def at(self, times: float | np.ndarray) -> np.ndarray:
        """Interpolated linearly, and constant beyond its ends."""
        return np.stack([np.interp(times, self.times, column) for column in self.values.T], axis=-1)

    def pause_at(self, time: float) -> float:
        """The longest that it goes without a reading, just before or after a time."""
        index = int(self.times.searchsorted(time))
        return float(np.diff(self.times[max(index - 1, 0) : index + 2]).max(initial=0))

    @property
    def median(self) -> np.ndarray:
        return np.asarray(np.median(self.values, axis=0))

    @property
    def period(self) -> float:
        return float(np.median(np.diff(self.times))) if len(self) > 1 else _SHORTEST_PERIOD

    @cached_property
    def noise(self) -> float:
        """The standard deviation of the noisiest column.

        A second difference removes steady motion and has six times the variance of the noise. Its median is
        moved neither by glitches nor by the few moments of acceleration.
        """
        if len(self) < 3:
            return 0.0
        return float(np.median(np.abs(np.diff(self.values, 2, axis=0)), axis=0).max() / _NORMAL_MEDIAN / 6**0.5)

    def filtered(self, seconds: float) -> "Signal":
        """Its running median, which removes glitches of up to half that length, and keeps steps and ramps."""
        if len(self) < 3:
            return self
        half = min(max(1, round(seconds / self.period / 2)), (len(self) - 1) // 2)
        padded = np.pad(self.values, ((half, half), (0, 0)), mode="reflect")
        windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * half + 1, axis=0)
        return Signal(self.times, np.median(windows, axis=2))

    def without_stale(self) -> "Signal":
        """Without exact repeats, if it is otherwise noisy: a tracker that loses sight may repeat its last pose."""
        if len(self) < 3:
            return self
        fresh = self.only(np.append(True, np.diff(self.values, axis=0).any(1)))
        steps = np.diff(fresh.values, axis=0)
        turns_back = (steps[1:] * steps[:-1]).sum(1) < 0
        return fresh if 2 * turns_back.sum() > max(2 * _JITTERY * len(turns_back), len(self) ** 0.5) else self


@dataclass(frozen=True, eq=False)
class Log:
    """One recording, in the scene's frame. Its times count from its first reading."""

    path: Path
    hand: Signal  # x, y, z
    gripper: Signal  # the gap
    positions: Mapping[str, Signal]  # of each of the scene's objects
    orientations: Mapping[str, Signal]  # x, y, z, w, of those that have any
    lines: Signal  # the line of the file, or the number of the bag's message
    frames: Mapping[str, str] = field(default_factory=dict)  # in a bag: the frame or joint behind each signal

    @property
    def duration(self) -> float:
        return float(self.lines.times[-1])

    def origin(self, time: float) -> str:
        """'file:line' of a moment."""
        return f"{self.path}:{round(self.lines.at(time)[0])}"

    def label(self, name: str, axes: str = "xyz") -> str:
        """What messages call the hand's, the gripper's or an object's readings."""
        if self.frames:
            return self.frames[name]
        if name == GRIPPER:
            return f"column '{GRIPPER}'"
        return f"column{'s' * (len(axes) > 1)} " + ", ".join(f"'{name}.{axis}'" for axis in axes)
