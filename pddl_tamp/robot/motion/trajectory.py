"""A timed trajectory, and its files."""

import csv
import io
import json
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Event(NamedTuple):
    """At a `grasp` the fingers have closed on the object; at a `release` they are about to open."""

    time: float
    kind: str
    object: str


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A row of `positions`, `velocities` and `accelerations` for each time, and a column for each joint."""

    joint_names: tuple[str, ...]
    times: np.ndarray
    positions: np.ndarray
    velocities: np.ndarray
    accelerations: np.ndarray
    gaps: np.ndarray  # between the fingers, at each time
    events: tuple[Event, ...] = ()
    steps: tuple[float, ...] = ()  # when each of the plan's steps ends

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def at(self, time: float) -> np.ndarray:
        """The positions at a time, interpolated linearly between the points before and after it."""
        after = min(max(int(np.searchsorted(self.times, time)), 1), len(self.times) - 1)
        span = self.times[after] - self.times[after - 1]
        share = min(max((time - self.times[after - 1]) / span, 0.0), 1.0) if span > 0 else 1.0
        return np.asarray(self.positions[after - 1] + share * (self.positions[after] - self.positions[after - 1]))

    def json_text(self) -> str:
        """JSON with the field names of ROS's JointTrajectory, and one point on each line."""
        tables = self.times, self.positions, self.velocities, self.accelerations
        columns = zip(*(table.tolist() for table in tables))
        keys = ("time_from_start", "positions", "velocities", "accelerations")
        points = ",\n  ".join(json.dumps(dict(zip(keys, point))) for point in columns)
        gaps = np.interp([event.time for event in self.events], self.times, self.gaps).tolist()
        events = ",\n  ".join(
            json.dumps({"time": e.time, e.kind: e.object, "width": gap}) for e, gap in zip(self.events, gaps)
        )
        head = f'"joint_names": {json.dumps(self.joint_names)}'
        return f'{{{head},\n "points": [\n  {points}],\n "events": [\n  {events}]}}\n'

    def csv_text(self) -> str:
        buffer = io.StringIO()
        happening = {event.time: event for event in self.events}
        writer = csv.writer(buffer, lineterminator="\n")
        names = [_as_text(name) for name in self.joint_names]
        derived = [f"{name}.{what}" for what in ("velocity", "acceleration") for name in names]
        writer.writerow(["time_from_start", *names, *derived, "gripper_width", "event", "object"])
        table = np.column_stack([self.times, self.positions, self.velocities, self.accelerations, self.gaps])
        for row in table.tolist():
            event = happening.get(row[0])
            writer.writerow([*row, *((event.kind, _as_text(event.object)) if event else ("", ""))])
        return buffer.getvalue()


def _as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
