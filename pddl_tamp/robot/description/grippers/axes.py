"""The axes that a hand's jaws might have: z along the fingers, and y across them.

The joints fix one axis: sliding fingers move along y, and hinged ones turn about x. A turn about it is left.

- Two hinges that mirror each other lie on a line along y. A linkage has more pairs of hinges, and each gives a
  candidate, as does the wrist's axis.
- Sliding fingers, or one jaw, have no such line. They are taken to be square to the wrist's axis, or else to the
  hand's flat faces, which leaves four candidates a quarter turn apart.

Axes are the columns of a matrix, in the frame of the hand's link.
"""

import math
from itertools import combinations

import numpy as np

from pddl_tamp.robot.description.grippers.hand import Frames, Hand, axis_of
from pddl_tamp.robot.description.tree import Joint
from pddl_tamp.robot.geometry.shapes import normals
from pddl_tamp.robot.geometry.triangles import cross

_PARALLEL = math.cos(math.radians(25))  # the axes of two opposed fingers' joints are at least so well aligned
_SQUARE = math.radians(2)  # a face is square to a frame within this angle
_ROUNDING = 0.004  # radians; pi written as 3.14, twice over, turns a frame by less
_COAXIAL = 1e-3  # metres between two hinges that are one pivot, as in scissors
_STICKS_OUT = 0.01  # metres past the palm, for a finger to point that way
_WRIST_ADVANTAGE = 3  # flat faces overrule the wrist's axis if they have so many times the area that it has,
_MIN_FLAT = 0.15  # and this share of the hand's surface, as the chance facets of a round shape do not
_FORWARD = np.array([1.0, 0.31, -0.57])  # in the root's frame; askew, so that no usual axis is square to it


def opposed_axes(hand: Hand, frames: Frames) -> list[np.ndarray]:
    """The candidates for fingers that move against each other, those from the outermost joints first."""
    pivots = {joint: _pivot(hand, joint, frames) for joint in hand.fingers}
    pairs = [(a, b) for a, b in combinations(hand.fingers, 2) if _alike(a, b, frames)]
    pairs.sort(key=lambda pair: -math.dist(pivots[pair[0]], pivots[pair[1]]))
    from_joints = []
    from_wrist: list[np.ndarray] = []
    for a, b in pairs:
        if a.kind == "prismatic":
            y = _mean_axis([a, b], frames)
            from_joints.append(_axes(y, _sticking_out(hand, frames, _square_directions(hand, frames, y))))
            continue
        x = _hinge_axis(hand, frames, a, b)
        centres = [hand.centre(hand.fingers[joint], frames) for joint in (a, b)]
        across = _flattened(pivots[a] - pivots[b], x)
        if np.linalg.norm(across) < _COAXIAL:
            across = _flattened(centres[0] - centres[1], x)
        if np.linalg.norm(across) < _COAXIAL:  # they are side by side, on one jaw
            continue
        outwards = sum(centres) - pivots[a] - pivots[b]
        for z, found in ((cross(x, across), from_joints), (_flattened(_wrist_axis(hand, frames), x), from_wrist)):
            if abs(z @ outwards) > 1e-9:
                z = _unit(z * np.sign(z @ outwards))
                found.append(_axes(cross(z, x), z))
    return _distinct([_forward(axes, frames[hand.tree.root]) for axes in from_joints + from_wrist])


def one_sided_axes(hand: Hand, frames: Frames) -> list[np.ndarray]:
    """The candidates for one jaw that moves against the palm. The sign of y is yet to be chosen."""
    first, *others = hand.fingers
    if not all(_alike(first, other, frames) for other in others):
        return []
    axis = _mean_axis(list(hand.fingers), frames)
    directions = _square_directions(hand, frames, axis)
    return [_axes(axis if first.kind == "prismatic" else cross(z, axis), z) for z in directions]


def half_turned(axes: np.ndarray) -> np.ndarray:
    """The same jaws, seen from their other side."""
    return axes * (-1, -1, 1)


def _alike(a: Joint, b: Joint, frames: Frames) -> bool:
    """Whether both slide or both turn, and in nearly the same plane."""
    same_kind = (a.kind == "prismatic") == (b.kind == "prismatic")
    return same_kind and abs(axis_of(a, frames) @ axis_of(b, frames)) > _PARALLEL


def _pivot(hand: Hand, joint: Joint, frames: Frames) -> np.ndarray:
    """Where a finger is hinged, or where a sliding one is."""
    if joint.kind == "prismatic":
        return hand.centre(hand.fingers[joint], frames)
    return hand.nearest_on_axis(joint, hand.fingers[joint], frames)


def _mean_axis(joints: list[Joint], frames: Frames) -> np.ndarray:
    axes = np.array([axis_of(joint, frames) for joint in joints])
    return _unit(np.sign(axes @ axes[0]) @ axes)


def _hinge_axis(hand: Hand, frames: Frames, a: Joint, b: Joint) -> np.ndarray:
    """The mean axis of the jaws that two hinges are on. Two splayed fingers opposite a thumb are one jaw."""
    shared = _mean_axis([a, b], frames)
    places = {joint: _flattened(hand.centre(links, frames), shared) for joint, links in hand.fingers.items()}
    jaws = {a: [a], b: [b]}
    for joint in hand.fingers:
        nearer = min((a, b), key=lambda other: math.dist(places[joint], places[other]))
        if joint not in jaws and _alike(joint, nearer, frames):
            jaws[nearer].append(joint)
    first, second = (_mean_axis(jaw, frames) for jaw in jaws.values())
    return _unit(first + second * np.sign(first @ second))


def _wrist_axis(hand: Hand, frames: Frames) -> np.ndarray:
    return axis_of(hand.wrist, frames) if hand.wrist else np.zeros(3)


def _carrier(hand: Hand) -> list[str]:
    """The part of the palm that bears the fingers, without the wrist or a camera."""
    above = [hand.tree.root, *(joint.child for joint in hand.tree.above[hand.link])]
    return [link for link in above if link in hand.palm][-1:] or hand.palm


def _square_directions(hand: Hand, frames: Frames, axis: np.ndarray) -> np.ndarray:
    """Four directions round `axis`, a quarter turn apart, to which the hand is built square.

    Each face that lies along the axis votes with its area for its own normal. The wrist's axis wins unless it
    clearly loses, since it is exact, and a simplified hull's faces are not.
    """
    turning = [link for joint, links in hand.fingers.items() if joint.kind != "prismatic" for link in links]
    steady = [link for link in hand.finger_links if link not in turning]
    faces = normals(hand.surface([*_carrier(hand), *steady] or turning, frames))
    areas = np.linalg.norm(faces, axis=1)
    along = np.abs(faces @ axis) < math.sin(_SQUARE) * areas
    voters = _flattened(faces[along], axis) / areas[along, None]

    def votes(directions: np.ndarray) -> np.ndarray:
        cosines = np.abs(directions @ voters.T)
        return np.asarray(((cosines > math.cos(_SQUARE)) | (cosines < math.sin(_SQUARE))) @ areas[along])

    best = _flattened(_wrist_axis(hand, frames), axis)
    has_wrist = np.linalg.norm(best) > 0.5  # an axis near to the joints' own says nothing
    if len(voters):
        tally = votes(voters)
        needed = max(_WRIST_ADVANTAGE * votes(_unit(best)), _MIN_FLAT * areas.sum()) if has_wrist else 0.0
        if tally.max() > needed:
            best = voters[np.where(tally > 0.999 * tally.max(), areas[along], 0).argmax()]
    elif not has_wrist:  # all is round, so only the place of the fingers is left to go by
        best = _flattened(hand.centre(hand.finger_links, frames) - hand.centre(hand.palm or turning, frames), axis)
    best = _unit(best)
    return np.array([best, cross(axis, best), -best, -cross(axis, best)])


def _sticking_out(hand: Hand, frames: Frames, directions: np.ndarray) -> np.ndarray:
    """The direction in which the fingers reach farthest past the palm, or else the one away from the wrist."""
    fingers = hand.points(hand.finger_links, frames)
    if carrier := _carrier(hand):
        past = (fingers @ directions.T).max(0) - (hand.points(carrier, frames) @ directions.T).max(0)
        if past.max() > _STICKS_OUT:
            directions = directions[past > past.max() - 1e-4]
    wrist = frames[hand.wrist.child if hand.wrist else hand.tree.root][:, 3]
    return np.asarray(directions[(directions @ (hand.centre(hand.finger_links, frames) - wrist)).argmax()])


def _axes(y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The frame with this y and z. Where they miss the link's own axes only by rounding, they are put on those."""
    y, z = (np.round(v) if np.abs(v - np.round(v)).max() < _ROUNDING else v for v in (y, z))
    y = _unit(_flattened(y, z))
    return np.column_stack([cross(y, z), y, z])


def _forward(axes: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Of the two ways round that suit opposed fingers, the one whose x is forward or down with the arm at zero."""
    return axes if axes[:, 0] @ root[:, :3] @ _FORWARD > 0 else half_turned(axes)


def _distinct(candidates: list[np.ndarray]) -> list[np.ndarray]:
    kept: list[np.ndarray] = []
    for axes in candidates:
        if axes[:, 0].any() and all(np.abs(axes - other).max() > _ROUNDING for other in kept):
            kept.append(axes)
    return kept


def _flattened(vectors: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Their parts at right angles to a unit `normal`."""
    return np.asarray(vectors - np.multiply.outer(vectors @ normal, normal))


def _unit(vector: np.ndarray) -> np.ndarray:
    length = np.linalg.norm(vector)
    return vector / length if length > 1e-9 else np.zeros(3)
