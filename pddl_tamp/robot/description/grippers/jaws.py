"""A hand measured as two jaws, in a frame with y across them and z along them. Lengths are in metres.

- The branches are sorted into two jaws by their y, or are all one jaw with the palm as the other.
- Each joint is given the stroke, from one limit to the other, that brings the jaws together.
- The gap between the jaws' ends, their pads, is measured along that stroke.
"""

import math
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.description.grippers.hand import Frames, Hand, Stroke, Values, axis_of
from pddl_tamp.robot.description.robot import Gripper
from pddl_tamp.robot.geometry.poses import angle_between
from pddl_tamp.robot.geometry.triangles import clipped

_MIN_OPENING = 0.005  # the least stroke of a gripper, and the least depth between its fingers
SHORT_OF_TIPS = 0.01  # from the tool's origin to the fingertips
_PAD_LENGTH = 0.02  # of the fingers' ends, between which the gap is measured
_MIN_OVERLAP = 0.005  # of the shorter jaw's end is always measured, and reaches past the tool's origin
MAX_UNEVEN = 0.03  # by which one jaw may reach past the other
_MAX_TILT = 0.6  # radians that a pad may turn from how it lies when closed; beyond, it squeezes things out
_MAX_LONE_TILT = 0.8  # the same if the other pad stays put, which makes the wedge between them only half as wide
_STEPS = 16  # into which the stroke of hinged fingers is cut
_X, _Y, _Z = np.eye(3)


class Pads(NamedTuple):
    """The jaws' ends at one point of the stroke."""

    share: float  # of the stroke, from 0 when open to 1 when closed
    values: Values
    gap: float
    middle: np.ndarray  # x and y, between the pads
    tips: np.ndarray  # the z of each
    width: float  # over which the two face each other, along x
    frames: Frames


class Jaws:
    def __init__(self, hand: Hand, axes: np.ndarray, at: Values, *, one_sided: bool) -> None:
        """`at` has values of the joints at which the jaws are apart, so that their sides can be told."""
        self.hand = hand
        self.axes = axes
        self.at = at
        self.one_sided = one_sided
        frames = hand.frames(at, axes)
        if one_sided:
            points = hand.points(hand.palm, frames)
            end = points[points[:, 2] > points[:, 2].max() - _PAD_LENGTH, 1]
            parts = [hand.palm, hand.finger_links]
            places = [(end.min() + end.max()) / 2, hand.centre(hand.finger_links, frames)[1]]
        else:
            parts = list(hand.fingers.values())
            places = [hand.centre(part, frames)[1] for part in parts]
        middle = (min(places) + max(places)) / 2
        low = [link for part, y in zip(parts, places) if y < middle for link in part]
        high = [link for part in parts for link in part if link not in low]
        self.sides = low, high  # the links of the jaw towards -y, and of the one towards +y

    def stroke(self) -> Stroke:
        """Joints' values when open and when closed: each runs the way that brings the jaws together."""
        hand = self.hand
        tree = hand.tree

        def spread(values: Values) -> float:
            frames = hand.frames(values, self.axes)
            low, high = (sum(hand.centre([link], frames)[1] for link in side) for side in self.sides)
            return float(high - low)

        ranges = hand.ranges()
        frames = hand.frames(self.at, self.axes)
        at = {name: value for name, value in tree.completed(self.at).items() if name in ranges}
        opened = {}
        closed = {}
        before = spread(at)
        drivers = {joint.driver for joint in hand.fingers}
        for name in (name for name in ranges if name in drivers):
            change = spread(at | {name: at[name] + 1e-3}) - before
            if abs(change) > 1e-6:
                opened[name], closed[name] = ranges[name] if change < 0 else ranges[name][::-1]
        for joint in hand.joints:  # an outer joint that mimics nothing keeps its pad parallel, if it can
            if joint.name in drivers or joint.mimic:
                continue
            inner = tree.moving_above(joint.parent)[-1]
            if inner in hand.fingers:
                cosine = float(axis_of(joint, frames) @ axis_of(inner, frames))
                ends = [-round(cosine) * tree.completed(end)[inner.name] for end in (opened, closed)]
                hinges = "prismatic" not in (joint.kind, inner.kind) and abs(cosine) > 0.999
                if hinges and joint.lower - 1e-6 <= min(ends) and max(ends) <= joint.upper + 1e-6:
                    opened[joint.name], closed[joint.name] = ends
        return opened, closed

    def pads(self, stroke: Stroke, share: float) -> Pads | None:
        """The pads at a share of the stroke, or None if the jaws' ends do not face each other there."""
        hand = self.hand
        opened, closed = stroke
        values = {name: opened[name] + share * (closed[name] - opened[name]) for name in opened}
        frames = hand.frames(values, self.axes)
        jaws = [hand.surface(side, frames) for side in self.sides]
        tips = np.array([jaw[..., 2].max() for jaw in jaws])
        length = min(_PAD_LENGTH, *(np.ptp(jaw[..., 2]) / 2 for jaw in jaws))
        start = min(tips.max() - length, tips.min() - min(_MIN_OVERLAP, length))
        low, high = (clipped(jaw, -_Z, -start).reshape(-1, 3) for jaw in jaws)
        if not len(low) or not len(high):
            return None
        left = max(low[:, 0].min(), high[:, 0].min())
        right = min(low[:, 0].max(), high[:, 0].max())
        middle = np.array([left + right, high[:, 1].min() + low[:, 1].max()]) / 2
        gap = high[:, 1].min() - low[:, 1].max()
        return Pads(share, values, gap, middle, tips, right - left, frames) if right > left else None

    def run(self, stroke: Stroke, max_uneven: float) -> list[Pads]:
        """The first unbroken part of the stroke in which the gap narrows, from its closed end to its open one."""
        if not all(self.sides):
            return []
        steps = 2 if all(joint.kind == "prismatic" for joint in self.hand.joints) else _STEPS
        run: list[Pads] = []
        for share in np.linspace(0, 1, steps + 1).tolist():
            pads = self.pads(stroke, share)
            if pads and np.ptp(pads.tips) > max_uneven:
                pads = None
            to_beat = run[-1].gap - 1e-6 if run else math.inf
            if pads and run and pads.gap < min(0, to_beat):  # they have passed each other, so find where they met
                met = self.pads(stroke, share + (share - run[-1].share) * pads.gap / (run[-1].gap - pads.gap))
                if met and met.gap < to_beat:
                    run.append(met)
                break
            if pads and -1e-6 < pads.gap < to_beat:
                run.append(pads)
            elif len(run) > 1:
                break
            else:
                run = [pads] if pads and pads.gap > 0 else []
        return run[::-1]

    def holding(self, stroke: Stroke, run: list[Pads]) -> list[Pads]:
        """The part of a run in which the pads are near enough to parallel, and to level, to hold something."""
        if not run:
            return []
        limit = _MAX_LONE_TILT if self.one_sided else _MAX_TILT
        closed = run[0].frames
        ends = [max(side, key=lambda link: self.hand.points([link], closed)[:, 2].max()) for side in self.sides]

        def strain(pads: Pads) -> float:
            """How far they are from how they lie when closed, where 1 is the most allowed."""
            tilt = max(angle_between(pads.frames[link], closed[link]) for link in ends)
            drawn_back = np.ptp(pads.tips - run[0].tips) if self.one_sided else 0.0
            return float(max(tilt / limit, drawn_back / (_PAD_LENGTH - _MIN_OVERLAP)))

        strains = [strain(pads) for pads in run]
        count = next((n for n, value in enumerate(strains) if value > 1), len(run))
        if count == len(run):
            return run
        inside, outside = run[count - 1 : count + 1]
        share = np.interp(1, strains[count - 1 : count + 1], (inside.share, outside.share))
        last = self.pads(stroke, float(share))
        return [*run[:count], last] if last and last.gap > inside.gap + 1e-4 else run[:count]

    def has_room(self, run: list[Pads]) -> bool:
        """Whether something could get between the open fingers before it met the palm."""
        return bool(max(pads.tips.max() for pads in run) - self._palm(run) >= _MIN_OPENING)

    def _palm(self, run: list[Pads]) -> float:
        """The z of the furthest thing out in the middle half of the room between the open fingers."""
        hand = self.hand
        closed = run[0]
        opened = run[-1]
        centre = np.array([closed.middle[0], opened.middle[1], 0.0])
        between = hand.surface([*hand.palm, *hand.finger_links], opened.frames)
        for axis, reach in ((_X, closed.width / 2), (_Y, opened.gap / 4)):
            for normal in (axis, -axis):
                between = clipped(between, normal, normal @ centre + reach)
        return float(between[..., 2].max()) if len(between) else self._roots(opened)

    def _roots(self, pads: Pads) -> float:
        return float(self.hand.points(self.hand.finger_links, pads.frames)[:, 2].min())

    def gripper(self, run: list[Pads]) -> Gripper | None:
        """The gripper with this run, unless it hardly moves."""
        hand = self.hand
        gaps = np.array([max(pads.gap, 0.0) for pads in run])
        if len(run) < 2 or gaps[-1] - gaps[0] < _MIN_OPENING:
            return None
        closed = run[0]
        opened = run[-1]
        origin = np.array([closed.middle[0], opened.middle[1], 0.0])
        middles = np.array([pads.middle[1] for pads in run])
        shorter, tips = np.sort([pads.tips for pads in run]).T
        palm = self._palm(run) if self.has_room(run) else self._roots(opened)

        # The tool's origin is short of the tips at every gap, and no nearer to the palm than to them.
        short = min(np.median(tips) - SHORT_OF_TIPS, tips.min() - 0.002, np.median(shorter) - _MIN_OVERLAP)
        origin[2] = max(short, (tips.min() + palm) / 2)
        driven = {*opened.values, *(joint.name for joint in hand.joints if joint.driver in opened.values)}
        names = tuple(name for name in hand.tree.joints if name in driven)
        postures = [hand.tree.completed(pads.values) for pads in run]
        return Gripper(
            hand.link,
            np.column_stack([self.axes, self.axes @ origin]),
            names,
            gaps,
            np.array([[values[name] for name in names] for values in postures]),
            tips - origin[2],
            float(palm - origin[2]),
            float(closed.width),
            middles - origin[1],
        )
