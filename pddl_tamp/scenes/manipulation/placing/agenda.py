"""What the rest of a skeleton does with the objects, as a sampler sees it from one step."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.robot.geometry.poses import Pose
from pddl_tamp.world.environment import Failure, Intent


@dataclass(frozen=True, eq=False)
class Move:
    """An object is put down. Times count back from the skeleton's end, which is 0, so all steps agree on them."""

    action: Step  # `place` or `place-at`
    time: int
    until: float  # when it is picked up again, if ever
    sites: tuple[str, ...]  # that it must rest on, the action's own first; none if it goes to a spot
    up: np.ndarray | None  # if the skeleton turns it onto another face

    @property
    def name(self) -> str:
        return self.action.args[0]

    @property
    def label(self) -> str:
        """A name for its object, for as long as that stays where this leaves it."""
        return f"{self.name} at {self.time}"

    @property
    def spot(self) -> str | None:
        return None if self.sites else self.action.args[1]


@dataclass
class Notes:
    """What samplers have decided for later moves, by their times."""

    poses: dict[int, Pose] = field(default_factory=dict)  # each is offered to its move once
    levels: dict[int, Pose] = field(default_factory=dict)  # for a move that needs another face for room
    alone: set[int] = field(default_factory=set)  # the moves for which no layout was found
    handless: set[int] = field(default_factory=set)  # and those for which none had room for the hand
    objections: dict[int, Failure] = field(default_factory=dict)


class Agenda:
    """The moves from this step on. `turned_up` gives the up of the face that an atom puts down, if any."""

    def __init__(self, action: Step, intent: Intent, turned_up: Callable[[Atom], np.ndarray | None]) -> None:
        steps = [action, *intent.later]
        effects = intent.effects or [intent.add, *(() for _ in intent.later)]
        self.now = -len(intent.later)
        self.deadline = intent.deadline
        self.effort = intent.effort
        self.foresees = bool(intent.effects)  # whether this is a refinement, which keeps notes
        self.notes: Notes = intent.notes.setdefault(Notes, Notes())
        self.picks: dict[str, int] = {}  # when each object is next picked up
        self.moves: list[Move] = []
        for time, step, added in reversed(list(zip(range(self.now, 1), steps, effects))):
            if step.name == "pick":
                self.picks[step.args[0]] = time
            elif step.name in ("place", "place-at"):
                name, target = step.args
                others = [atom.args[1] for atom in added if atom.predicate == "on" and atom.args[0] == name]
                sites = tuple(dict.fromkeys([target, *others])) if step.name == "place" else ()
                up = next((up for up in map(turned_up, added) if up is not None), None)
                self.moves.insert(0, Move(step, time, self.picks.get(name, math.inf), sites, up))

    def next_move(self, name: str, after: int) -> Move | None:
        return next((move for move in self.moves if move.name == name and move.time > after), None)

    def last_move(self, name: str, before: int) -> Move | None:
        """The move that leaves an object where it is at some time. None if it is still where it is now."""
        return next((move for move in reversed(self.moves) if move.name == name and move.time < before), None)

    def may_turn(self, move: Move) -> bool:
        """Whether a sampler may choose the face. If the object goes to a spot later, the skeleton has done so."""
        return move.up is None and not any(later.spot for later in self.moves if later.name == move.name)

    def joining(self, move: Move) -> list[Move]:
        """The later moves onto the same site, while this one's object is there."""
        return [m for m in self.moves if m.sites[:1] == move.sites[:1] and move.time < m.time < move.until]
