"""A candidate hand: links that are rigid with each other, and the branches of the tree that move against them."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from pddl_tamp.robot.description.tree import Joint, Tree
from pddl_tamp.robot.geometry.poses import Pose, inverse, moved, times
from pddl_tamp.robot.geometry.shapes import normals

MAX_FINGER_JOINTS = 3  # in series
MAX_FINGER_LENGTH = 0.36  # metres; a longer branch is a limb
_MAX_BRANCHES = 8  # joints that leave the hand, a linkage's struts too

Values = Mapping[str, float]  # of joints
Frames = Mapping[str, Pose]  # of links
Stroke = tuple[Values, Values]  # the joints' values when open, and when closed


class Hand:
    def __init__(self, tree: Tree, branches: list[Joint]) -> None:
        self.tree = tree
        chain = tree.moving_above(branches[0].parent)
        self.wrist = chain[-1] if chain else None  # a hand in a file of its own has none
        solid = {link: tree.moving_above(link) for link, pieces in tree.pieces.items() if pieces}
        self.palm = [link for link, above in solid.items() if above == chain]
        self.fingers: dict[Joint, list[str]] = {}  # the links with a shape on each branch
        for branch in branches:
            if links := [link for link, above in solid.items() if branch in above]:
                self.fingers[branch] = links
        self.link = _common_ancestor(tree, [branch.parent for branch in self.fingers or branches])
        self.finger_links = [link for finger in self.fingers.values() for link in finger]
        below = [solid[link][len(chain) :] for link in self.finger_links]
        self.joints = list(dict.fromkeys(joint for joints in below for joint in joints))
        self.leaders = list(dict.fromkeys(tree.joints[joint.driver] for joint in self.joints))
        self._depth = max(map(len, below), default=0)
        self._surfaces: dict[str, np.ndarray] = {}  # filled late, as most candidates are refused unseen

    def surface(self, links: Iterable[str], frames: Frames) -> np.ndarray:
        """The triangles of some links' collision shapes."""
        parts = [np.zeros((0, 3, 3))]
        for link in links:
            if link not in self._surfaces:
                self._surfaces[link] = np.concatenate([piece.triangles() for piece in self.tree.pieces[link]])
            parts.append(moved(frames[link], self._surfaces[link]))
        return np.concatenate(parts)

    def points(self, links: Iterable[str], frames: Frames) -> np.ndarray:
        return self.surface(links, frames).reshape(-1, 3)

    def centre(self, links: Iterable[str], frames: Frames) -> np.ndarray:
        """The centroid of their surface, which unlike a bounding box's centre is the same in any frame."""
        triangles = self.surface(links, frames)
        areas = np.linalg.norm(normals(triangles), axis=1)
        return np.asarray(np.average(triangles.mean(1), axis=0, weights=areas))

    def nearest_on_axis(self, hinge: Joint, links: Iterable[str], frames: Frames) -> np.ndarray:
        """The point of a hinge's axis nearest to some links. A URDF may put the joint's origin anywhere on it."""
        origin = frames[hinge.child][:, 3]
        axis = axis_of(hinge, frames)
        return np.asarray(origin + axis * (axis @ (self.centre(links, frames) - origin)))

    def frames(self, values: Values, axes: np.ndarray | None = None) -> dict[str, Pose]:
        """Links' poses in the frame of `link`, or in one turned to the columns of `axes`."""
        frames = self.tree.frames(values)
        back = inverse(frames[self.link]) if axes is None else axes.T @ inverse(frames[self.link])
        links = {self.tree.root, *self.palm, *self.finger_links}
        links |= {joint.child for joint in (*self.joints, self.wrist) if joint}
        return {link: times(back, frames[link]) for link in links}

    def has_short_branches(self) -> bool:
        """Whether they are of the size of fingers, and not of limbs."""
        rest = self.frames({})
        for links in self.fingers.values():
            points = self.points(links, rest)
            end = points[np.linalg.norm(points - self.centre(links, rest), axis=1).argmax()]
            if np.linalg.norm(points - end, axis=1).max() > MAX_FINGER_LENGTH:
                return False
        return True

    def could_grip(self) -> bool:
        """Whether the branches are few, short and driven as fingers are, wherever their joints may take them."""
        if not 0 < len(self.fingers) <= _MAX_BRANCHES or self._depth > MAX_FINGER_JOINTS:
            return False
        follows_arm = not set(self.leaders).isdisjoint(self.tree.moving_above(self.link))
        more_arm = len(self.fingers) == 1 and len(self.leaders) > 1
        return not follows_arm and not more_arm and self.has_short_branches()

    def ranges(self) -> dict[str, tuple[float, float]]:
        """The range of each joint that drives the fingers, if it has ends."""
        ranges = {joint.name: self._range(joint) for joint in self.leaders}
        return {name: (low, high) for name, (low, high) in ranges.items() if math.isfinite(high - low)}

    def _range(self, leader: Joint) -> tuple[float, float]:
        """A joint's range within its own limits and its followers'.

        Makers often give a follower limits that it cannot keep, such as its leader's when it turns the other way.
        So a follower counts only if the two ranges share at least half of the smaller one.
        """
        lows = [leader.lower]
        highs = [leader.upper]
        for joint in self.tree.joints.values():
            if (mimic := joint.mimic) and mimic.leader == leader.name and mimic.multiplier:
                low, high = sorted((end - mimic.offset) / mimic.multiplier for end in (joint.lower, joint.upper))
                shared = min(high, leader.upper) - max(low, leader.lower)
                if shared > 0 and shared >= min(high - low, leader.upper - leader.lower) / 2:
                    lows.append(low)
                    highs.append(high)
        return (max(lows), min(highs)) if max(lows) < min(highs) else (leader.lower, leader.upper)


def hands_of(tree: Tree) -> list[Hand]:
    """Every rigid group of links that has joints leaving it, each after those above it."""
    branches: dict[tuple[Joint, ...], list[Joint]] = {}
    for joint in tree.movable.values():
        branches.setdefault(tree.moving_above(joint.parent)[-1:], []).append(joint)
    return [Hand(tree, joints) for joints in branches.values()]


def axis_of(joint: Joint, frames: Frames) -> np.ndarray:
    return np.asarray(frames[joint.child][:, :3] @ joint.axis)


def _common_ancestor(tree: Tree, links: list[str]) -> str:
    """The link furthest from the root that all these are, or are below."""
    shared = [joint for joint in tree.above[links[0]] if all(joint in tree.above[link] for link in links)]
    return shared[-1].child if shared else tree.root
