"""Finding grippers: parts of the tree that close on each other, and the gap between them as they do."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pddl_tamp.robot.description.robot import Gripper
from pddl_tamp.robot.description.tree import Joint, Tree
from pddl_tamp.robot.geometry.hulls import clipped, cross, triangles_of
from pddl_tamp.robot.geometry.poses import Pose, angle_between, inverse, moved, times

_MAX_FINGER_JOINTS = 3  # in series
_MAX_FINGERS = 8  # joints that leave the hand, a linkage's struts too
_MAX_FINGER_LENGTH = 0.35
_PAD_LENGTH = 0.02  # the gap is measured over this much of the fingers' ends
_SHORT_OF_TIPS = 0.01
_MIN_OPENING = 0.005
_MAX_TILT = 0.6  # radians that a pad may turn away from how it lies when closed
_PARALLEL = math.cos(math.radians(25))
_STEPS = 16
_X, _Y, _Z = np.eye(3)

Values = Mapping[str, float]


def moving_above(tree: Tree, link: str) -> tuple[Joint, ...]:
    """Links with the same of these are rigid with each other."""
    return tuple(joint for joint in tree.above[link] if joint.kind != "fixed")


@dataclass(frozen=True)
class _Pads:
    """The fingers' ends at one posture, in the jaws' frame."""

    gap: float
    middle: np.ndarray  # between the pads, level with their tips
    width: float
    turns: tuple[Pose, ...]  # of the link at each side's end


class Hand:
    """Links that are rigid with each other, and the branches of the tree that move against them."""

    def __init__(self, tree: Tree, branches: list[Joint]) -> None:
        self.tree = tree
        self.link = branches[0].parent
        chain = moving_above(tree, self.link)
        solid = {link: moving_above(tree, link) for link, pieces in tree.pieces.items() if pieces}
        self.wrist = chain[-1]
        self.palm = [link for link, above in solid.items() if above == chain]
        self.fingers = {b: links for b in branches if (links := [k for k, above in solid.items() if b in above])}
        links = [link for finger in self.fingers.values() for link in finger]
        self.joints = list(dict.fromkeys(joint for link in links for joint in solid[link][len(chain) :]))
        self.depth = max((len(solid[link]) - len(chain) for link in links), default=0)
        self._surfaces: dict[str, np.ndarray] = {}

    def surface(self, links: list[str], frames: Mapping[str, Pose]) -> np.ndarray:
        for link in set(links) - set(self._surfaces):
            self._surfaces[link] = np.concatenate([triangles_of(piece) for piece in self.tree.pieces[link]])
        return np.concatenate([np.zeros((0, 3, 3)), *(moved(frames[k], self._surfaces[k]) for k in links)])

    def centre(self, links: list[str], frames: Mapping[str, Pose]) -> np.ndarray:
        points = self.surface(links, frames).reshape(-1, 3)
        return np.asarray(points.min(0) + points.max(0)) / 2

    def frames(self, values: Values, axes: np.ndarray | None = None) -> dict[str, Pose]:
        """Links' poses in the hand's frame, or in one turned to the columns of `axes`."""
        frames = self.tree.frames(values)
        back = inverse(frames[self.link]) if axes is None else axes.T @ inverse(frames[self.link])
        links = [self.link, self.wrist.child, *self.palm, *(k for finger in self.fingers.values() for k in finger)]
        return {link: times(back, frames[link]) for link in {*links, *(joint.child for joint in self.joints)}}

    def has_short_branches(self) -> bool:
        """Whether they are of the size of fingers, and not of limbs."""
        rest = self.frames({})
        sizes = (
            np.ptp(self.surface(finger, rest).reshape(-1, 3), axis=0).max() for finger in self.fingers.values()
        )
        return all(size <= _MAX_FINGER_LENGTH for size in sizes)

    def gripper(self, stroke: tuple[Values, Values] | None = None) -> Gripper | None:
        """The gripper that this is, if it is one. `stroke` has joints' values when open and when closed."""
        leaders = list(dict.fromkeys(self.tree.joints[j.mimic[0]] if j.mimic else j for j in self.joints))
        if not 0 < len(self.fingers) <= _MAX_FINGERS or self.depth > _MAX_FINGER_JOINTS:
            return None
        if set(leaders) & set(moving_above(self.tree, self.link)) or len(self.fingers) == 1 < len(leaders):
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
                if all(sides) and (found := self._measured(axes, sides, *ends, stroke is not None)):
                    return found
        return None

    def _range(self, leader: Joint) -> tuple[float, float]:
        """Within its limits and its followers', unless a follower's leave it no room."""
        low = leader.lower
        high = leader.upper
        for joint in self.tree.joints.values():
            if joint.mimic and joint.mimic[0] == leader.name and joint.mimic[1]:
                a, b = sorted((limit - joint.mimic[2]) / joint.mimic[1] for limit in (joint.lower, joint.upper))
                if min(high, b) - max(low, a) > 1e-4:
                    low = max(low, a)
                    high = min(high, b)
        return low, high

    def _jaw_axes(self, frames: Mapping[str, Pose]) -> Iterator[np.ndarray]:
        """Frames that the jaws might have, with y across them and z along them."""
        wrist = frames[self.wrist.child]
        natural = np.array([*np.eye(3), wrist[:, :3] @ self.wrist.axis])
        centres = {joint: self.centre(finger, frames) for joint, finger in self.fingers.items()}
        axis = {joint: frames[joint.child][:, :3] @ joint.axis for joint in self.fingers}
        pairs = list(combinations(self.fingers, 2)) or [(joint, joint) for joint in self.fingers]
        for a, b in sorted(pairs, key=lambda pair: -round(abs(axis[pair[0]] @ axis[pair[1]]), 3)):
            if (a.kind == "prismatic") != (b.kind == "prismatic") or abs(axis[a] @ axis[b]) < _PARALLEL:
                continue
            shared = _unit(axis[a] + axis[b] * np.sign(axis[a] @ axis[b]))
            outwards = (centres[a] + centres[b]) / 2 - wrist[:, 3]
            if a.kind == "prismatic" and a is not b:
                z = self._sticking_out(a, b, frames, shared)
                z = z if z.any() else _snapped(outwards, shared, natural, 0.75)
            elif a is b:
                z = _snapped(outwards, shared, natural, 0.75)
            else:
                across = frames[a.child][:, 3] - frames[b.child][:, 3]
                z = cross(shared, across if np.linalg.norm(across) > 1e-3 else centres[a] - centres[b])
                z = _snapped(z * np.sign(z @ outwards), shared, natural, 0.97)
            y = shared if a.kind == "prismatic" else cross(z, shared)
            y = y * np.sign(y[np.abs(y).argmax()])
            if z.any():
                yield np.column_stack([cross(y, z), y, z])

    def _sticking_out(self, a: Joint, b: Joint, frames: Mapping[str, Pose], slide: np.ndarray) -> np.ndarray:
        """The axis along which two sliding fingers reach farthest past their link; zero if they do along none."""
        palm = self.surface([self.link] if self.link in self.palm else self.palm, frames).reshape(-1, 3)
        fingers = self.surface([*self.fingers[a], *self.fingers[b]], frames).reshape(-1, 3)
        axes = np.concatenate([np.eye(3), frames[a.child][:, :3].T])
        axes = np.array([s * _unit(axis - slide * (axis @ slide)) for axis in axes for s in (1, -1)])
        past = ((fingers @ axes.T).max(0) - (palm @ axes.T).max(0, initial=-np.inf)).round(4)
        return np.asarray(axes[past.argmax()]) if _SHORT_OF_TIPS < past.max() < np.inf else np.zeros(3)

    def _sides(self, frames: Mapping[str, Pose]) -> tuple[list[str], list[str]]:
        """The links of the jaw towards -y, and of the one towards +y. The hand is a lone finger's other jaw."""
        jaws = list(self.fingers.values())
        places = [self.centre(jaw, frames)[1] for jaw in jaws]
        if len(jaws) == 1 and self.palm:
            points = self.surface(self.palm, frames).reshape(-1, 3)
            end = points[points[:, 2] > points[:, 2].max() - _PAD_LENGTH]
            jaws = [*jaws, self.palm]
            places = [*places, end[:, 1].mean()]
        middle = (min(places) + max(places)) / 2
        low = [link for jaw, y in zip(jaws, places) if y < middle for link in jaw]
        return low, [link for jaw in jaws for link in jaw if link not in low]

    def _stroke(
        self, ranges: dict[str, tuple[float, float]], at: Values, axes: np.ndarray, sides: tuple[list[str], ...]
    ) -> tuple[Values, Values]:
        """Joints' values when open and when closed: each runs the way that brings the jaws together."""

        def spread(values: Values) -> float:
            frames = self.frames(values, axes)
            return sum(s * self.centre([k], frames)[1] for s, side in zip((-1, 1), sides) for k in side)

        at, frames = self.tree.completed(at), self.frames(at, axes)
        at = {name: at[name] for name in ranges}
        opened = {}
        closed = {}
        before = spread(at)
        drivers = {joint.mimic[0] if joint.mimic else joint.name for joint in self.fingers}
        for name in (name for name in ranges if name in drivers):
            change = spread(at | {name: at[name] + 1e-3}) - before
            if abs(change) > 1e-6:
                opened[name], closed[name] = ranges[name] if change < 0 else ranges[name][::-1]
        for joint in self.joints:  # an outer joint that mimics nothing keeps its pad parallel, if it can
            inner = moving_above(self.tree, joint.parent)[-1]
            if joint.name not in drivers and not joint.mimic and inner in self.fingers:
                along = float(
                    (frames[joint.child][:, :3] @ joint.axis) @ (frames[inner.child][:, :3] @ inner.axis)
                )
                ends = [-round(along) * self.tree.completed(end)[inner.name] for end in (opened, closed)]
                hinges = "prismatic" not in (joint.kind, inner.kind) and abs(along) > 0.999
                if hinges and joint.lower - 1e-6 <= min(ends) and max(ends) <= joint.upper + 1e-6:
                    opened[joint.name], closed[joint.name] = ends
        return opened, closed

    def _pads(self, values: Values, axes: np.ndarray, sides: tuple[list[str], ...]) -> _Pads | None:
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
        return _Pads(gap, middle, right - left, tuple(frames[link] for link in ends)) if right > left else None

    def _measured(
        self, axes: np.ndarray, sides: tuple[list[str], ...], opened: Values, closed: Values, given: bool
    ) -> Gripper | None:
        def posture(share: float) -> dict[str, float]:
            return {name: opened[name] + share * (closed[name] - opened[name]) for name in opened}

        steps = 2 if all(joint.kind == "prismatic" for joint in self.joints) else _STEPS
        rows: list[tuple[float, _Pads]] = []  # one unbroken run of narrowing gaps
        for share in np.linspace(0, 1, steps + 1).tolist():
            pads = self._pads(posture(share), axes, sides)
            if pads and rows and pads.gap < 0:  # they have met
                share += (share - rows[-1][0]) * pads.gap / (rows[-1][1].gap - pads.gap)
                if (met := self._pads(posture(share), axes, sides)) and met.gap < rows[-1][1].gap - 1e-6:
                    rows.append((share, met))
                break
            if pads and pads.gap > -1e-6 and (not rows or pads.gap < rows[-1][1].gap - 1e-6):
                rows.append((share, pads))
            elif len(rows) > 1:
                break
            else:
                rows = [(share, pads)] if pads and pads.gap > 0 else []
        rows = [r for r in rows[::-1] if max(map(angle_between, r[1].turns, rows[-1][1].turns)) <= _MAX_TILT]
        gaps = np.array([max(pads.gap, 0.0) for _, pads in rows])
        if len(rows) < 2 or gaps[-1] - gaps[0] < _MIN_OPENING or (not given and gaps[0] > 0.6 * gaps[-1]):
            return None
        middles = np.array([pads.middle for _, pads in rows])
        origin = np.array([middles[0, 0], middles[-1, 1], 0.0])
        frames = self.frames(posture(rows[-1][0]), axes)
        width = rows[0][1].width
        between = self.surface([*self.palm, *(k for finger in self.fingers.values() for k in finger)], frames)
        for normal, reach in ((_X, width / 2), (-_X, width / 2), (_Y, gaps[-1] / 4), (-_Y, gaps[-1] / 4)):
            between = clipped(between, normal, normal @ origin + reach)
        roots = min(self.surface(finger, frames)[..., 2].min() for finger in self.fingers.values())
        palm = between[..., 2].max() if len(between) else roots
        tips = middles[:, 2]
        if not given and tips.max() - palm < _MIN_OPENING:
            return None
        origin[2] = max(min(np.median(tips) - _SHORT_OF_TIPS, tips.min() - 0.002), (tips.min() + palm) / 2)
        driven = {*opened, *(j.name for j in self.joints if j.mimic and j.mimic[0] in opened)}
        names = [name for name in self.tree.joints if name in driven]
        postures = [self.tree.completed(posture(share)) for share, _ in rows]
        return Gripper(
            self.link,
            np.column_stack([axes, axes @ origin]),
            tuple(names),
            gaps,
            np.array([[values[name] for name in names] for values in postures]),
            tips - origin[2],
            float(palm - origin[2]),
            float(width),
            middles[:, 1] - origin[1],
        )


def hands_of(tree: Tree) -> list[Hand]:
    """Every rigid group of links that is moved by a joint and has joints leaving it."""
    branches: dict[Joint, list[Joint]] = {}
    for joint in tree.joints.values():
        if joint.kind != "fixed" and (above := moving_above(tree, joint.parent)):
            branches.setdefault(above[-1], []).append(joint)
    return [Hand(tree, joints) for joints in branches.values()]


def _unit(vector: np.ndarray) -> np.ndarray:
    length = np.linalg.norm(vector)
    return vector / length if length > 1e-9 else np.zeros(3)


def _snapped(direction: np.ndarray, normal: np.ndarray, natural: np.ndarray, cosine: float) -> np.ndarray:
    """A direction at right angles to `normal`: the nearest natural one if that is near, or else as given."""
    direction = _unit(direction - normal * (direction @ normal))
    natural = np.concatenate([natural, -natural])
    nearest = natural[(natural @ direction).argmax()]
    return _unit(nearest - normal * (nearest @ normal)) if nearest @ direction > cosine else direction
