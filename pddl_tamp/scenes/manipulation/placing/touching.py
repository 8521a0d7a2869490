"""Where two bodies touch, as points with normals. Lengths are in metres.

Each pair of convex pieces is taken as two polytopes. Their normal is that of the face which separates them best.
One is pushed a little way into the other along it, and the corners of what they then share are the points: each is
where an edge of one enters or leaves the other.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, moved
from pddl_tamp.robot.geometry.shapes import Convex
from pddl_tamp.robot.geometry.triangles import NEXT, planes_of
from pddl_tamp.robot.kinematics.rows import Pieces
from pddl_tamp.scenes.manipulation.relations import RESTING, Placed

STEEP = 0.3  # a contact whose normal has less z than this is at a body's side

_BESIDE = 0.001  # a body leans on what is no further from its side
_DENT = 0.025  # of its radius: a round surface would roll and not settle, so it is pushed in just past its facets
_ALONG_AXIS = 0.95  # the least cosine between a cylinder's axis and a normal on its flat end


class Touch(NamedTuple):
    points: np.ndarray
    normal: np.ndarray  # towards the first body


class _Polytope(NamedTuple):
    edges: np.ndarray  # n x 2 ends x 3
    normals: np.ndarray
    offsets: np.ndarray  # it is where `normals @ x <= offsets`

    def at(self, pose: Pose) -> "_Polytope":
        normals = self.normals @ pose[:, :3].T
        return _Polytope(moved(pose, self.edges), normals, self.offsets + normals @ pose[:, 3])


def touches(first: Placed, second: Placed, pieces: Pieces) -> list[Touch]:
    """One for each pair of pieces that touch, or nearly do."""
    found = []
    near = np.isfinite(pieces.distances(second.rows, first.rows, RESTING)[:, 0])
    for n in np.flatnonzero(near).tolist():
        distances, _ = pieces.distances(first.rows[n : n + 1], second.rows, RESTING).T
        for m in np.flatnonzero(np.isfinite(distances)).tolist():
            touch = _touch(first.geometry.pieces[n], first.pose, second.geometry.pieces[m], second.pose)
            if len(touch.points):
                found.append(touch)
    return found


def _touch(piece: Convex, pose: Pose, other: Convex, other_pose: Pose) -> Touch:
    ours = _polytope(piece).at(pose)
    theirs = _polytope(other).at(other_pose)
    normals = np.concatenate([theirs.normals, -ours.normals])
    our_heights = ours.edges.reshape(-1, 3) @ normals.T
    their_heights = theirs.edges.reshape(-1, 3) @ normals.T
    gaps = our_heights.min(0) - their_heights.max(0)
    best = int(gaps.argmax())
    normal = normals[best]
    depth = piece.skin + other.skin + (RESTING if abs(normal[2]) > STEEP else _BESIDE)
    if radius := max(_rolling_radius(piece, pose, normal), _rolling_radius(other, other_pose, normal)):
        depth = min(depth, gaps[best] + _DENT * radius)
    through = our_heights[:, best].max() - their_heights[:, best].min()
    push = -normal * min(depth, (gaps[best] + through) / 2)  # thin plates must not pass through each other
    ours = _Polytope(ours.edges + push, ours.normals, ours.offsets + ours.normals @ push)
    return Touch(np.concatenate([_within(ours.edges, theirs), _within(theirs.edges, ours)]), normal)


def _rolling_radius(piece: Convex, pose: Pose, normal: np.ndarray) -> float:
    """The radius of a sphere, or of a cylinder that touches with its side. Otherwise 0."""
    is_on_side = piece.kind == "cylinder" and abs(normal @ pose[:, :3] @ piece.pose[:, 2]) < _ALONG_AXIS
    return float(piece.half[0]) if is_on_side or piece.kind == "sphere" else 0.0


def _within(edges: np.ndarray, polytope: _Polytope) -> np.ndarray:
    """The ends of the parts of some edges that lie in a polytope, by Cyrus and Beck's clipping."""
    start, end = (edges @ polytope.normals.T - polytope.offsets - 1e-9).swapaxes(0, 1)  # heights over each plane
    crossing = start / np.where(start == end, 1.0, start - end)
    enters = np.where(start > 0, np.where(end > 0, np.inf, crossing), 0.0).max(1)
    leaves = np.where(end > 0, crossing, 1.0).min(1)
    kept = enters <= leaves
    shares = np.stack([enters[kept], leaves[kept]])[:, :, None]
    return np.asarray(edges[kept, 0] + shares * (edges[kept, 1] - edges[kept, 0])).reshape(-1, 3)


@lru_cache(maxsize=4096)
def _polytope(piece: Convex) -> _Polytope:
    """A piece in its body's frame, with each edge and each plane once."""
    triangles = piece.triangles()
    normals, offsets = planes_of(triangles)
    planes = {tuple(plane.round(7)): plane for plane in np.column_stack([normals, offsets])}
    planes_found = np.array([plane for plane in planes.values() if plane[:3].any()])
    edges = np.stack([triangles, triangles.take(NEXT, 1)], 2).reshape(-1, 2, 3)
    forwards = (edges[:, 1] - edges[:, 0]) @ (1.0, np.e, np.pi) > 0  # two triangles have each edge, either way
    return _Polytope(edges[forwards], planes_found[:, :3], planes_found[:, 3])
