"""Finding a gripper in a URDF from its joints and collision shapes alone, never from names.

Every rigid group of links with short branches is a candidate hand, and `Hand.gripper` tests it in four steps:

- The branches' joints suggest frames for the jaws, with y across them and z along them.
- In such a frame, the branches are sorted into two jaws by their y.
- Each joint is given the stroke, from one limit to the other, that brings the jaws together.
- The gap between the jaws' ends is measured along that stroke. If it narrows enough, this is a gripper.

Lengths are in metres.
"""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.description.robot import Gripper
from pddl_tamp.robot.description.tree import Joint, Tree
from pddl_tamp.robot.geometry.poses import Pose, angle_between, inverse, moved, times
from pddl_tamp.robot.geometry.triangles import clipped, cross

_MAX_FINGER_JOINTS = 3  # in series
_MAX_FINGERS = 8  # joints that leave the hand, a linkage's struts too
_MAX_FINGER_LENGTH = 0.35  # metres; a longer branch is a limb
_PAD_LENGTH = 0.02  # metres of the fingers' ends between which the gap is measured
_SHORT_OF_TIPS = 0.01  # metres from the tool's origin to the fingertips
_MIN_OPENING = 0.005  # metres: the least stroke of a gripper, and the least depth between its fingers
_MAX_TILT = 0.6  # radians that a pad may turn away from how it lies when closed
_PARALLEL = math.cos(math.radians(25))  # the axes of two opposed fingers' joints are at least so well aligned
_STEPS = 16  # into which the stroke of hinged fingers is cut
_X, _Y, _Z = np.eye(3)

Values = Mapping[str, float]  # of joints
Frames = Mapping[str, Pose]  # of links
Sides = tuple[list[str], list[str]]  # the links of the jaw towards -y, and of the one towards +y


class _Pads(NamedTuple):
    """The fingers' ends at one point of the stroke, in the jaws' frame."""

    share: float  # of the stroke, from 0 when open to 1 when closed
    values: Values
    gap: float
    middle: np.ndarray  # between the pads, level with their tips
    width: float  # over which the two face each other, along x
    poses: tuple[Pose, ...]  # of the link at each side's end


class Hand:
    """Links that are rigid with each other, and the branches of the tree that move against them."""

    def __init__(self, tree: Tree, branches: list[Joint]) -> None:
        self.tree = tree
        self.link = branches[0].parent
        chain = tree.moving_above(self.link)
        solid = {link: tree.moving_above(link) for link, pieces in tree.pieces.items() if pieces}
        self.wrist = chain[-1]
        self.palm = [link for link, above in solid.items() if above == chain]
        self.fingers: dict[Joint, list[str]] = {}  # the links with a shape on each branch
        for branch in branches:
            if links := [link for link, above in solid.items() if branch in above]:
                self.fingers[branch] = links
        links = [link for finger in self.fingers.values() for link in finger]
        self.links = [*self.palm, *links]
        self.joints = list(dict.fromkeys(joint for link in links for joint in solid[link][len(chain) :]))
        self.depth = max((len(solid[link]) - len(chain) for link in links), default=0)
        self._surfaces: dict[str, np.ndarray] = {}  # filled late, as most candidates are refused unseen

    def surface(self, links: list[str], frames: Frames) -> np.ndarray:
        """The triangles of some links' collision shapes."""
        for link in set(links) - set(self._surfaces):
            self._surfaces[link] = np.concatenate([piece.triangles() for piece in self.tree.pieces[link]])
        return np.concatenate([np.zeros((0, 3, 3)), *(moved(frames[k], self._surfaces[k]) for k in links)])

    def points(self, links: list[str], frames: Frames) -> np.ndarray:
        return self.surface(links, frames).reshape(-1, 3)

    def centre(self, links: list[str], frames: Frames) -> np.ndarray:
        points = self.points(links, frames)
        return np.asarray(points.min(0) + points.max(0)) / 2

    def frames(self, values: Values, axes: np.ndarray | None = None) -> dict[str, Pose]:
        """Links' poses in the hand's frame, or in one turned to the columns of `axes`."""
        frames = self.tree.frames(values)
        back = inverse(frames[self.link]) if axes is None else axes.T @ inverse(frames[self.link])
        links = {self.link, self.wrist.child, *self.links, *(joint.child for joint in self.joints)}
        return {link: times(back, frames[link]) for link in links}

    def has_short_branches(self) -> bool:
        """Whether they are of the size of fingers, and not of limbs."""
        rest = self.frames({})
        return all(
            np.ptp(self.points(links, rest), axis=0).max() <= _MAX_FINGER_LENGTH for links in self.fingers.values()
        )

    def gripper(self, stroke: tuple[Values, Values] | None = None) -> Gripper | None:
        """The gripper that this is, if it is one. `stroke` has joints' values when open and when closed."""
        leaders = list(dict.fromkeys(self.tree.joints[joint.driver] for joint in self.joints))
        if not 0 < len(self.fingers) <= _MAX_FINGERS or self.depth > _MAX_FINGER_JOINTS:
            return None
        follows_arm = set(leaders) & set(self.tree.moving_above(self.link))
        more_arm = len(self.fingers) == 1 and len(leaders) > 1
        if follows_arm or more_arm:
            return None
        ranges = {joint.name: self._range(joint) for joint in leaders}
        ranges = {name: ends for name, ends in ranges.items() if math.isfinite(ends[1] - ends[0])}
        if not (ranges or stroke) or not self.has_short_branches():
            return None
        halfway = {name: sum(ends) / 2 for name, ends in ranges.items()}
        for values in (halfway, {}):
            for axes in self._jaw_axes(self.frames(values)):
                sides = self._sides(self.frames(values, axes))
                ends = stroke or self._stroke(ranges, values, axes, sides)
                run = self._closing_run(axes, sides, *ends) if all(sides) else []
                if found := self._gripper_from(run, axes, trusted=stroke is not None):
                    return found
        return None

    def _range(self, leader: Joint) -> tuple[float, float]:
        """A joint's range within its own limits and its followers', but for any that would leave it no room."""
        low = leader.lower
        high = leader.upper
        for joint in self.tree.joints.values():
            if (mimic := joint.mimic) and mimic.leader == leader.name and mimic.multiplier:
                a, b = sorted((limit - mimic.offset) / mimic.multiplier for limit in (joint.lower, joint.upper))
                if min(high, b) - max(low, a) > 1e-4:
                    low = max(low, a)
                    high = min(high, b)
        return low, high

    def _jaw_axes(self, frames: Frames) -> Iterator[np.ndarray]:
        """Axes that the jaws might have, from each pair of branches, those with the most parallel joints first."""
        wrist = frames[self.wrist.child]
        natural = np.array([*np.eye(3), _axis_of(self.wrist, frames)])
        centres = {joint: self.centre(finger, frames) for joint, finger in self.fingers.items()}
        axis = {joint: _axis_of(joint, frames) for joint in self.fingers}
        pairs = list(combinations(self.fingers, 2)) or [(joint, joint) for joint in self.fingers]
        for a, b in sorted(pairs, key=lambda pair: -round(abs(axis[pair[0]] @ axis[pair[1]]), 3)):
            if (a.kind == "prismatic") != (b.kind == "prismatic") or abs(axis[a] @ axis[b]) < _PARALLEL:
                continue
            shared = _unit(axis[a] + axis[b] * np.sign(axis[a] @ axis[b]))
            outwards = (centres[a] + centres[b]) / 2 - wrist[:, 3]
            if a is b or a.kind == "prismatic":
                z = np.zeros(3) if a is b else self._sticking_out(a, b, frames, shared)
                if not z.any():
                    z = _snapped(outwards, shared, natural, 0.75)
            else:  # two hinges: the fingers point at right angles to their axis and to the line between them
                across = frames[a.child][:, 3] - frames[b.child][:, 3]
                z = cross(shared, across if np.linalg.norm(across) > 1e-3 else centres[a] - centres[b])
                z = _snapped(z * np.sign(z @ outwards), shared, natural, 0.97)
            y = shared if a.kind == "prismatic" else cross(z, shared)
            y = y * np.sign(y[np.abs(y).argmax()])  # either sign would do, so a fixed one is chosen
            if z.any():
                yield np.column_stack([cross(y, z), y, z])

    def _sticking_out(self, a: Joint, b: Joint, frames: Frames, slide: np.ndarray) -> np.ndarray:
        """The axis along which two sliding fingers reach farthest past their link; zero if they do along none."""
        palm = self.points([self.link] if self.link in self.palm else self.palm, frames)
        fingers = self.points(self.fingers[a] + self.fingers[b], frames)
        axes = np.concatenate([np.eye(3), frames[a.child][:, :3].T])
        axes = np.array([s * _unit(axis - slide * (axis @ slide)) for axis in axes for s in (1, -1)])
        past = ((fingers @ axes.T).max(0) - (palm @ axes.T).max(0, initial=-np.inf)).round(4)
        return np.asarray(axes[past.argmax()]) if _SHORT_OF_TIPS < past.max() < np.inf else np.zeros(3)

    def _sides(self, frames: Frames) -> Sides:
        """The links of each jaw. The palm is a lone finger's other jaw."""
        jaws = list(self.fingers.values())
        places = [self.centre(jaw, frames)[1] for jaw in jaws]
        if len(jaws) == 1 and self.palm:
            points = self.points(self.palm, frames)
            end = points[points[:, 2] > points[:, 2].max() - _PAD_LENGTH]
            jaws.append(self.palm)
            places.append(end[:, 1].mean())
        middle = (min(places) + max(places)) / 2
        low = [link for jaw, y in zip(jaws, places) if y < middle for link in jaw]
        return low, [link for jaw in jaws for link in jaw if link not in low]

    def _stroke(
        self, ranges: dict[str, tuple[float, float]], at: Values, axes: np.ndarray, sides: Sides
    ) -> tuple[Values, Values]:
        """Joints' values when open and when closed: each runs the way that brings the jaws together."""

        def spread(values: Values) -> float:
            frames = self.frames(values, axes)
            return sum(s * self.centre([k], frames)[1] for s, side in zip((-1, 1), sides) for k in side)

        frames = self.frames(at, axes)
        at = {name: value for name, value in self.tree.completed(at).items() if name in ranges}
        opened = {}
        closed = {}
        before = spread(at)
        drivers = {joint.driver for joint in self.fingers}
        for name in (name for name in ranges if name in drivers):
            change = spread(at | {name: at[name] + 1e-3}) - before
            if abs(change) > 1e-6:
                opened[name], closed[name] = ranges[name] if change < 0 else ranges[name][::-1]
        for joint in self.joints:  # an outer joint that mimics nothing keeps its pad parallel, if it can
            inner = self.tree.moving_above(joint.parent)[-1]
            if joint.name not in drivers and not joint.mimic and inner in self.fingers:
                cosine = float(_axis_of(joint, frames) @ _axis_of(inner, frames))
                ends = [-round(cosine) * self.tree.completed(end)[inner.name] for end in (opened, closed)]
                hinges = "prismatic" not in (joint.kind, inner.kind) and abs(cosine) > 0.999
                if hinges and joint.lower - 1e-6 <= min(ends) and max(ends) <= joint.upper + 1e-6:
                    opened[joint.name], closed[joint.name] = ends
        return opened, closed

    def _pads(self, axes: np.ndarray, sides: Sides, opened: Values, closed: Values, share: float) -> _Pads | None:
        """The pads at a share of the stroke, or None if the jaws' ends do not face each other there."""
        values = {name: opened[name] + share * (closed[name] - opened[name]) for name in opened}
        frames = self.frames(values, axes)
        jaws = [self.surface(side, frames) for side in sides]
        tips = [float(jaw[..., 2].max()) for jaw in jaws]
        if abs(tips[0] - tips[1]) > 1.5 * _PAD_LENGTH:
            return None
        length = min(_PAD_LENGTH, *(np.ptp(jaw[..., 2]) / 2 for jaw in jaws))
        low, high = (clipped(jaw, -_Z, length - min(tips)).reshape(-1, 3) for jaw in jaws)
        if not len(low) or not len(high):
            return None
        left = max(low[:, 0].min(), high[:, 0].min())
        right = min(low[:, 0].max(), high[:, 0].max())
        middle = np.array([(left + right) / 2, (high[:, 1].min() + low[:, 1].max()) / 2, max(tips)])
        ends = [max(side, key=lambda link: self.surface([link], frames)[..., 2].max()) for side in sides]
        gap = high[:, 1].min() - low[:, 1].max()
        poses = tuple(frames[link] for link in ends)
        return _Pads(share, values, gap, middle, right - left, poses) if right > left else None

    def _closing_run(self, axes: np.ndarray, sides: Sides, opened: Values, closed: Values) -> list[_Pads]:
        """The first unbroken part of the stroke in which the gap narrows, from its closed end to its open one."""
        pads_at = partial(self._pads, axes, sides, opened, closed)
        steps = 2 if all(joint.kind == "prismatic" for joint in self.joints) else _STEPS
        run: list[_Pads] = []
        for share in np.linspace(0, 1, steps + 1).tolist():
            pads = pads_at(share)
            to_beat = run[-1].gap - 1e-6 if run else math.inf
            if pads and run and pads.gap < 0:  # they have passed each other, so interpolate to where they met
                met = pads_at(share + (share - run[-1].share) * pads.gap / (run[-1].gap - pads.gap))
                if met and met.gap < to_beat:
                    run.append(met)
                break
            if pads and -1e-6 < pads.gap < to_beat:
                run.append(pads)
            elif len(run) > 1:
                break
            else:
                run = [pads] if pads and pads.gap > 0 else []
        return [pads for pads in run[::-1] if max(map(angle_between, pads.poses, run[-1].poses)) <= _MAX_TILT]

    def _gripper_from(self, run: list[_Pads], axes: np.ndarray, *, trusted: bool) -> Gripper | None:
        """The gripper with this run. Unless `trusted`, it must close well and have room between its fingers."""
        gaps = np.array([max(pads.gap, 0.0) for pads in run])
        if len(run) < 2 or gaps[-1] - gaps[0] < _MIN_OPENING or (not trusted and gaps[0] > 0.6 * gaps[-1]):
            return None
        closed = run[0]
        opened = run[-1]
        origin = np.array([closed.middle[0], opened.middle[1], 0.0])
        _, middles, tips = np.transpose([pads.middle for pads in run])

        # The palm is the furthest thing out in the middle half of the room between the open fingers.
        frames = self.frames(opened.values, axes)
        between = self.surface(self.links, frames)
        for axis, reach in ((_X, closed.width / 2), (_Y, gaps[-1] / 4)):
            for normal in (axis, -axis):
                between = clipped(between, normal, normal @ origin + reach)
        roots = min(self.surface(finger, frames)[..., 2].min() for finger in self.fingers.values())
        palm = between[..., 2].max() if len(between) else roots
        if not trusted and tips.max() - palm < _MIN_OPENING:
            return None

        # The tool's origin is short of the tips at every gap, and no nearer to the palm than to them.
        origin[2] = max(min(np.median(tips) - _SHORT_OF_TIPS, tips.min() - 0.002), (tips.min() + palm) / 2)
        driven = {*opened.values, *(joint.name for joint in self.joints if joint.driver in opened.values)}
        names = tuple(name for name in self.tree.joints if name in driven)
        postures = [self.tree.completed(pads.values) for pads in run]
        return Gripper(
            self.link,
            np.column_stack([axes, axes @ origin]),
            names,
            gaps,
            np.array([[values[name] for name in names] for values in postures]),
            tips - origin[2],
            float(palm - origin[2]),
            float(closed.width),
            middles - origin[1],
        )


def hands_of(tree: Tree) -> list[Hand]:
    """Every rigid group of links that is moved by a joint and has joints leaving it."""
    branches: dict[Joint, list[Joint]] = {}
    for joint in tree.movable.values():
        if above := tree.moving_above(joint.parent):
            branches.setdefault(above[-1], []).append(joint)
    return [Hand(tree, joints) for joints in branches.values()]


def _axis_of(joint: Joint, frames: Frames) -> np.ndarray:
    return np.asarray(frames[joint.child][:, :3] @ joint.axis)


def _unit(vector: np.ndarray) -> np.ndarray:
    length = np.linalg.norm(vector)
    return vector / length if length > 1e-9 else np.zeros(3)


def _snapped(direction: np.ndarray, normal: np.ndarray, natural: np.ndarray, cosine: float) -> np.ndarray:
    """A direction made perpendicular to `normal`, and snapped to a `natural` axis if within `cosine` of one."""
    direction = _unit(direction - normal * (direction @ normal))
    natural = np.concatenate([natural, -natural])
    nearest = natural[(natural @ direction).argmax()]
    return _unit(nearest - normal * (nearest @ normal)) if nearest @ direction > cosine else direction
