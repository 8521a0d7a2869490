"""Whether objects stand: static equilibrium under gravity. Lengths are in metres.

Objects that touch each other form a *pile*. It stands if forces exist at the contacts that cancel the force and
the torque of each object's weight, where each force pushes and lies within its friction cone (Blum, Griffith and
Neumann, 1970). With the cones as pyramids, that is a problem of non-negative least squares whose residual is zero.
Contacts at an object's side have no friction, or objects in a row could wedge each other up.

Most piles are plain stacks, in which each object rests level on one other, or on fixtures. Then it is enough that
the centre of mass of each, with all that it carries, is over the hull of its contacts.

A pile must also stand with every centre of mass moved by a *margin* along x or y.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.geometry.poses import moved
from pddl_tamp.robot.geometry.triangles import cross
from pddl_tamp.scenes.manipulation.placing.touching import STEEP, Touch, touches
from pddl_tamp.scenes.manipulation.relations import Placed, Relations, are_close

_LEAST_MARGIN = 0.0005  # so that a centre of mass right over an edge falls
_FRICTION = 1.0  # as in the simulation
_LEVEL = 0.9  # the least z in the normal of a contact that cannot slip
_LEVER = 0.01  # an unbalanced torque counts as the force that would give it at this distance
_RESIDUAL = 1e-3  # of an object's weight
_WAYS = np.array([(1.0, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])

Bodies = Mapping[str, Placed]  # the objects that are not in the hand


class _Contact(NamedTuple):
    upper: str
    lower: str  # an object or a fixture
    touch: Touch


class Balance:
    def __init__(self, relations: Relations) -> None:
        self._relations = relations
        self._objects = relations.scene.objects
        self._touches = lru_cache(maxsize=1024)(touches)

    def toppled(self, bodies: Bodies, name: str, margin: float = _LEAST_MARGIN) -> str | None:
        """An object that falls once `name` is among the others, if one does.

        A pile that seems to fall even without it is held up by more than is modelled here, and counts as fixed.
        """
        fallen = self.fallen(self.pile(bodies, [name]), {}, margin)
        if fallen and fallen != name:
            others = {other: body for other, body in bodies.items() if other != name}
            if self.fallen(self.pile(others, [fallen]), {}, margin):
                return self.fallen({name: bodies[name]}, others, margin)
        return fallen

    def unsettled(self, bodies: Bodies, name: str) -> str | None:
        """An object that falls once `name` is taken away, and that stood before."""
        pile = self.pile(bodies, [name])
        rest = {other: body for other, body in pile.items() if other != name}
        fallen = self.fallen(rest, {})
        return fallen if fallen and not self.fallen(pile, {}) else None

    def pile(self, bodies: Bodies, names: list[str]) -> dict[str, Placed]:
        """These objects, and all that touch them or each other."""
        found = list(names)
        for name in found:
            found += [other for other in bodies if other not in found and self._between(bodies, name, other)]
        return {name: bodies[name] for name in found}

    def _between(self, bodies: Bodies, name: str, other: str) -> list[_Contact]:
        if not are_close(bodies[name], bodies[other]):
            return []
        first, second = sorted((name, other))
        return [
            _Contact(first, second, touch)
            if touch.normal[2] >= 0
            else _Contact(second, first, Touch(touch.points, -touch.normal))
            for touch in self._touches(bodies[first], bodies[second], self._relations.pieces)
        ]

    def fallen(self, free: Bodies, fixed: Bodies, margin: float = _LEAST_MARGIN) -> str | None:
        """One of the `free` objects that cannot be in equilibrium, if any."""
        bodies = {**free, **fixed, **self._relations.fixtures}
        names = list(bodies)
        contacts = [
            c
            for n, name in enumerate(free)
            for other in names[n + 1 :]
            for c in self._between(bodies, name, other)
        ]
        masses = {name: self._objects[name].mass for name in free}
        centres = {name: moved(body.pose, body.geometry.centre) for name, body in free.items()}
        bearing = [contact for contact in contacts if contact.touch.normal[2] > _LEVEL]
        if (carriers := _carriers(free, bearing)) is not None:
            fallen = _fallen_from_stack(carriers, bearing, masses, centres, margin)
            if fallen is None or len(bearing) == len(contacts):
                return fallen
        return _out_of_equilibrium(contacts, masses, centres, margin)


def _carriers(free: Bodies, contacts: list[_Contact]) -> dict[str, str | None] | None:
    """For plain stacks, the object that each rests on, or None for fixtures. The upper ones come first."""
    carriers: dict[str, str | None] = {}
    for name in free:
        beneath = {c.lower if c.lower in free else None for c in contacts if c.upper == name}
        if len(beneath) > 1:
            return None
        carriers[name] = beneath.pop() if beneath else None
    order = [name for name, carrier in carriers.items() if carrier is None]
    for name in order:
        order += [other for other, carrier in carriers.items() if carrier == name]
    return {name: carriers[name] for name in reversed(order)} if len(order) == len(free) else None


def _fallen_from_stack(
    carriers: Mapping[str, str | None],
    contacts: list[_Contact],
    masses: Mapping[str, float],
    centres: Mapping[str, np.ndarray],
    margin: float,
) -> str | None:
    loads = {name: masses[name] * np.append(centres[name], 1.0) for name in carriers}  # moments, and then mass
    for name, carrier in carriers.items():
        points = [contact.touch.points for contact in contacts if contact.upper == name]
        if not points or not _surround(np.concatenate(points), loads[name][:3] / loads[name][3] + margin * _WAYS):
            return name
        if carrier:
            loads[carrier] += loads[name]
    return None


def _surround(points: np.ndarray, centres: np.ndarray) -> bool:
    """Whether, seen from above, the hull of some points holds every centre: they leave no half turn free."""
    x, y, _ = (points - centres[:, None]).transpose(2, 0, 1)
    bearings = np.sort(np.arctan2(y, x))
    return bool(np.diff(bearings, append=bearings[:, :1] + math.tau).max() < math.pi)


def _out_of_equilibrium(
    contacts: list[_Contact], masses: Mapping[str, float], centres: Mapping[str, np.ndarray], margin: float
) -> str | None:
    """The object that the best forces leave most unbalanced, if they leave any."""
    from scipy.optimize import nnls

    names = list(masses)
    columns = [np.zeros((len(names), 6, 1))]  # by object, the force and the torque that a unit of each force gives
    for upper, lower, touch in contacts:
        edges = _cone(touch.normal)
        corners = np.unique(touch.points.round(5), axis=0)
        forces = np.tile(edges, (len(corners), 1))
        points = np.repeat(corners, len(edges), 0)
        columns.append(np.zeros((len(names), 6, len(points))))
        for name, sign in ((upper, 1), (lower, -1)):
            if name in masses:
                torques = cross(points - centres[name], forces) / _LEVER
                columns[-1][names.index(name)] = sign * np.hstack([forces, torques]).T / masses[name]
    matrix = np.concatenate(columns, 2).reshape(6 * len(names), -1)
    up = np.array([0.0, 0.0, 1.0])
    for way in _WAYS:
        wanted = np.tile(np.append(up, cross(margin * way, up) / _LEVER), len(names))
        amounts, residual = nnls(matrix, wanted, maxiter=30 * matrix.shape[1])
        if residual > _RESIDUAL:
            return names[int(np.linalg.norm((matrix @ amounts - wanted).reshape(-1, 6), axis=1).argmax())]
    return None


def _cone(normal: np.ndarray) -> np.ndarray:
    """The edges of a contact's friction pyramid."""
    if normal[2] < STEEP:
        return normal[None]
    along = cross(normal, _WAYS[0])
    along /= np.linalg.norm(along)
    across = cross(normal, along)
    return np.asarray(normal + _FRICTION * np.array([along, -along, across, -across]))
