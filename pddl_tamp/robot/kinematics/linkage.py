"""A mounted robot's collision pieces, with the fingers at any gap and with a load in the hand."""

from functools import lru_cache
from itertools import combinations

import numpy as np

from pddl_tamp.robot.description.robot import Mount
from pddl_tamp.robot.description.tree import Joint
from pddl_tamp.robot.geometry.poses import IDENTITY, Pose, inverse, moved, shifted, times
from pddl_tamp.robot.geometry.shapes import Convex, Geometry
from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kernels.forward import place_pieces, set_levers
from pddl_tamp.robot.kinematics.chain import Chain
from pddl_tamp.robot.kinematics.rows import Pieces, placed

MARGIN = 0.002  # metres: closer is a collision. Between the configurations checked, half of it is guaranteed.

_TRIALS = 12  # two links that touch in nearly all of so many random postures touch by design
_SWEEP_STEPS = 5  # gaps at which a moving finger is placed, to find the box that it sweeps
# Metres by which a closed finger may seem to be in its load, beyond the finger's own skin.
_SINKS = 0.0007
_SINKS_SHARE = 0.01  # of the width, if that is more: a round shape's width is measured on its facets
_SINKS_IN_MESH = 0.002  # more, as a mesh's convex pieces are fatter than it is
_DRAWN_BACK = (0.0, 0.01, 0.02, 0.035)  # metres from a load, at which the open hand is tested against it

Load = tuple[Geometry, Pose]  # what is in the hand, and its pose in the tool's frame


class Linkage:
    """A robot's collision model. It makes the kernels' table `moving`, with rows from base to hand."""

    def __init__(self, mount: Mount) -> None:
        self.chain = Chain(mount)
        self.pieces = Pieces()
        tree = mount.robot.tree
        self.links = sorted((link for link, pieces in tree.pieces.items() if pieces), key=self.chain.carrier)
        self._local = {link: self.pieces.rows(tree.pieces[link]) for link in self.links}
        fingers = mount.robot.finger_joints
        self._fingers = {link for link in self.links if any(j.name in fingers for j in tree.above[link])}
        self.opening = mount.robot.opening
        self.empty = lru_cache(maxsize=256)(self._empty)
        rows = self.empty(self.opening, self.opening)
        self.unladen = rows  # the robot with its hand open and empty
        self.base = rows[: (rows[:, t.ROLE] == t.BASE).sum()]
        self.first_of_hand = int((rows[:, t.CARRIER] < len(self.chain.joints)).sum())
        self.pairs = self._self_collision_pairs(rows)

    def _empty(self, gap: float, other_gap: float) -> np.ndarray:
        """The rows of the robot alone. If the gaps differ, the fingers fill all the room between the two."""
        chain = self.chain
        blocks = [np.zeros((0, t.moving_columns(len(chain.joints))))]
        steps = [gap] if gap == other_gap else np.linspace(gap, other_gap, _SWEEP_STEPS).tolist()
        poses = [chain.link_poses(step) for step in steps]
        for number, link in enumerate(self.links):
            if link in self._fingers and len(poses) > 1:
                boxes = [
                    self._swept_box(piece, [p[link] for p in poses]) for piece in chain.robot.tree.pieces[link]
                ]
                rows = placed(self.pieces.rows(boxes), chain.tool)
            else:
                rows = placed(self._local[link], poses[0][link])
            carrier = chain.carrier(link)
            rows[:, t.OWNER] = number
            blocks.append(self._carried(rows, carrier, t.BASE if carrier == chain.base_joints else t.LINK))
        return np.concatenate(blocks)

    def _swept_box(self, piece: Convex, poses: list[Pose]) -> Convex:
        """A box in the tool's frame round all the places of a finger's piece."""
        outline = piece.outline()
        to_tool = inverse(self.chain.tool)
        points = np.concatenate([moved(times(to_tool, pose), outline) for pose in poses])
        low = points.min(0)
        high = points.max(0)
        return Convex("box", shifted(IDENTITY, (low + high) / 2), (high - low) / 2, skin=piece.skin)

    def _carried(self, rows: np.ndarray, carrier: int, role: int) -> np.ndarray:
        """Rows widened for `moving`, as pieces that the first `carrier` joints move."""
        moving = np.zeros((len(rows), t.moving_columns(len(self.chain.joints))))
        moving[:, : t.FIXED_COLUMNS] = rows
        moving[:, t.CARRIER] = carrier
        moving[:, t.ROLE] = role
        set_levers(self.chain.joints, moving)
        return moving

    def laden(self, gap: float, load: Load) -> np.ndarray:
        """The rows of the robot, and then those of its load."""
        geometry, in_hand = load
        rows = self.pieces.at(geometry, times(self.chain.tool, in_hand))
        return np.concatenate([self.empty(gap, gap), self._carried(rows, len(self.chain.joints), t.LOAD)])

    def closes(self, load: Load, width: float) -> bool:
        """Whether the fingers can close on a load to a width. Hinged ones may meet it further in."""
        geometry, _ = load
        skin = self.unladen[self.first_of_hand :, t.SKIN].max(initial=0)
        sinks = max(_SINKS, _SINKS_SHARE * width) + (_SINKS_IN_MESH if geometry.from_file else 0.0)
        return self._hand_clears(width, [load], 1e-6, skin + sinks)

    def opens(self, load: Load, gap: float, aside: float) -> bool:
        """Whether the hand can step aside from a load and draw back, as far as a few places on the way show."""
        geometry, in_hand = load
        loads = [(geometry, shifted(in_hand, (0, -aside, back))) for back in _DRAWN_BACK]
        return self._hand_clears(gap, loads, 1.1 * MARGIN, 0.0)

    def _hand_clears(self, gap: float, loads: list[Load], by: float, inset: float) -> bool:
        """Whether the hand is so far from each of some loads, once these are made smaller by `inset`."""
        rows = np.concatenate([self.pieces.at(shape, times(self.chain.tool, pose)) for shape, pose in loads])
        distances, _ = self.pieces.distances(rows, self.empty(gap, gap)[self.first_of_hand :], by, inset).T
        return bool(np.isinf(distances).all())

    def levers(self, moving: np.ndarray) -> np.ndarray:
        """For each coordinate, a bound on the metres that any point of some rows moves for a unit of it."""
        joints = self.chain.joints
        levers = moving[:, t.LEVERS : t.LEVERS + len(joints)].max(0) * np.abs(joints[:, t.RATIO])
        return np.bincount(joints[:, t.COORDINATE].astype(int), levers)

    def posed(self, rows: np.ndarray, q: np.ndarray) -> np.ndarray:
        """A copy of some rows, as they stand at a configuration."""
        self.chain.forward(q)
        result = rows[:, : t.FIXED_COLUMNS].copy()
        firsts = np.searchsorted(rows[:, t.CARRIER], np.arange(len(self.chain.frames) + 1)).tolist()
        for frame, first, end in zip(self.chain.frames, firsts, firsts[1:]):
            place_pieces(result[first:end].copy(), frame, result[first:end])
        return result

    def _self_collision_pairs(self, rows: np.ndarray) -> np.ndarray:
        """The pairs of rows that must not touch.

        Links that are joined are left out, and so are those that touch in nearly all postures or in a robot
        file's home.
        """
        chain = self.chain
        owners = rows[:, t.OWNER].astype(int)
        postures = np.random.default_rng(0).uniform(chain.span[0], chain.span[1], (_TRIALS, len(chain.names)))
        weights = [1] * _TRIALS
        if chain.robot.home:
            postures = np.array([*postures, (*chain.start_base, *chain.robot.home)])
            weights.append(_TRIALS)
        touching = np.zeros((len(self.links), len(self.links)))
        firsts = np.searchsorted(owners, np.arange(len(self.links) + 1)).tolist()
        # For each link, how many rows are nearer to the base.
        inner = np.searchsorted(rows[:, t.CARRIER], rows[firsts[:-1], t.CARRIER]).tolist()
        for q, weight in zip(postures, weights):
            posed = self.posed(rows, q)
            for link, (first, end, before) in enumerate(zip(firsts, firsts[1:], inner)):
                near = self.pieces.distances(posed[first:end], posed[:before], 2 * MARGIN)[:, 0] < 2 * MARGIN
                touching[link, owners[:before][near]] += weight
        joints = [set(chain.moved_by(link)) for link in self.links]
        apart = np.reshape([not _are_joined(a ^ b) for a in joints for b in joints], touching.shape).astype(bool)
        checked = apart & (touching < _TRIALS - 2)
        pairs = [(b, a) for a, b in combinations(range(len(rows)), 2) if checked[owners[b], owners[a]]]
        return np.array(pairs, np.int64).reshape(-1, 2)


def _are_joined(between: set[Joint]) -> bool:
    """Whether two links with these joints between them overlap by design: neighbours, or tubes of a telescope."""
    is_telescope = len({joint.driver for joint in between}) == 1 and all(j.kind == "prismatic" for j in between)
    return len(between) <= 1 or is_telescope
