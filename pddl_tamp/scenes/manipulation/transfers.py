"""A grasp and a placement, found together, for an object that must be turned or grasped anew.

A *transfer* takes an object from one resting pose to another with one grasp (Alami, Siméon and Laumond, 1990).
When no single transfer does the job, the object is put down in between, and that pose must start a second
transfer.

The search goes through the faces that the object may be left on, its present one first. For each, it takes poses
at which the object fits among the fixtures, pairs them with the grasps at which the hand fits at both ends, and
only then asks the arm.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter

from pddl_tamp.logic.outcome import check_deadline
from pddl_tamp.robot.geometry.poses import Pose
from pddl_tamp.scenes.manipulation.grasping.grasps import Grasp
from pddl_tamp.scenes.manipulation.placing.agenda import Agenda, Move
from pddl_tamp.scenes.manipulation.placing.faces import FROM_BELOW, Faces, level_pose, up_of
from pddl_tamp.scenes.manipulation.placing.layouts import Layouts
from pddl_tamp.scenes.manipulation.reaching import Option, Reach, Reaching
from pddl_tamp.scenes.manipulation.skills import Skills
from pddl_tamp.scenes.manipulation.states import pose_of
from pddl_tamp.world.state import State

_SAMPLED = 120  # poses on one face, of which those that fit are kept
_POSES = 24  # the most that are kept
_ONWARD_POSES = 6  # and on each face for the move after
_GRASPS = 4  # tried with the arm for one pose
_ARM_POSES = 12  # tried with the arm on one face


@dataclass
class Transfers:
    state: State
    agenda: Agenda
    reaching: Reaching
    skills: Skills
    layouts: Layouts
    faces: Faces

    def grasp(self, move: Move, grasps: Sequence[Grasp], onward: Move | None) -> Reach | None:
        """A grasp for a move, whose pose is then noted. If possible, the `onward` move can start there."""
        now = pose_of(self.state[move.name])
        held = list(filter(self.reaching.hand_fits, self.skills.handling.options(move.name, grasps, now)))
        first = None
        for level in self._levels(move, now):
            targets = self._onward_poses(onward, level) if onward else []
            for reach, pose in self._transfers(move, held, level):
                if not onward or (targets and self._goes_on(move.name, pose, targets)):
                    return self._noted(move, reach, pose)
                first = first or (reach, pose)
                if not targets:  # no other pose on this face will do better
                    break
        return self._noted(move, *first) if first else None

    def _noted(self, move: Move, reach: Reach, pose: Pose) -> Reach:
        self.agenda.notes.poses[move.time] = pose
        self.agenda.notes.levels[move.time] = level_pose(up_of(pose))
        return reach

    def _transfers(self, move: Move, held: Sequence[Option], level: Pose) -> Iterator[tuple[Reach, Pose]]:
        """Poses on one face that the arm can take the object to, each with its least blocked grasp."""
        paired = (
            (list(islice(self._paired(held, [pose]), _GRASPS)), pose) for pose in self._poses(move, level, _POSES)
        )
        for options, pose in islice(filter(itemgetter(0), paired), _ARM_POSES):
            check_deadline(self.agenda.deadline)
            if reach := self.reaching.best(options, may_turn=True):
                yield reach, pose

    def _levels(self, move: Move, before: Pose) -> Iterator[Pose]:
        """The ways up that a move may leave its object."""
        up = up_of(before) if move.up is None else move.up
        yield level_pose(up)
        if self.agenda.may_turn(move):
            yield from map(level_pose, self.faces.others(move.name, up))

    def _poses(self, move: Move, level: Pose, count: int) -> Iterator[Pose]:
        """Poses for a move at which no fixture is in the way of the object itself."""
        rng = self.reaching.rng
        workcell = self.reaching.contacts.workcell
        sampled = islice(self.skills.placements.poses(self.state, move.name, move.sites[0], level, rng), _SAMPLED)
        fitting = 0
        for pose in sampled:
            if workcell.overlapped(move.name, pose).isdisjoint(self.skills.scene.fixtures):
                yield pose
                fitting += 1
                if fitting == count:
                    return
        yield from islice(self.layouts.alone(move, level), count - fitting)

    def _onward_poses(self, onward: Move, level: Pose) -> list[Pose]:
        """Those of the onward move's poses that the hand could take the object to, from this way up."""
        poses: Iterable[Pose]
        if onward.spot:
            poses = [self.skills.scene.spots[onward.spot]]
        else:
            levels = self._levels(onward, level)
            poses = (pose for then in levels for pose in self._poses(onward, then, _ONWARD_POSES))
        handling = self.skills.handling
        held = list(handling.options(onward.name, handling.grasps_at(onward.name, level).found, level))
        return list(islice((pose for pose in poses if any(self._paired(held, [pose]))), _ONWARD_POSES))

    def _goes_on(self, name: str, pose: Pose, targets: Sequence[Pose]) -> bool:
        """Whether a second transfer takes the object from a pose to one of some others."""
        handling = self.skills.handling
        grasps = sorted(handling.possible(name, pose), key=lambda grasp: grasp.penalty)
        options = self._paired(handling.options(name, grasps, pose), targets)
        return self.reaching.possible(islice((o for o in options if self.reaching.hand_fits(o[:1])), 2 * _GRASPS))

    def _paired(self, held: Iterable[Option], poses: Sequence[Pose]) -> Iterator[Option]:
        """Each option, with the contact at each pose where the hand fits with that grasp."""
        for option in held:
            for there in self.skills.handling.moved(option, poses):
                if there[0].tool[2, 2] < FROM_BELOW and self.reaching.hand_fits(there):
                    yield [*option, *there]
