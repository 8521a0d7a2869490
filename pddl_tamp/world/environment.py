"""The Environment interface: all that learning and refinement know of a world."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pddl_tamp.logic.atoms import Atom, Atoms, Step
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.formulas import Condition, conjunction
from pddl_tamp.logic.task import Problem
from pddl_tamp.world.state import State

if TYPE_CHECKING:
    import numpy as np

Values = tuple[float, ...]
Bounds = Sequence[tuple[float, float]]  # the lowest and the highest of each value


@dataclass(frozen=True)
class Predicate:
    """`holds(state, *objects)` is its classifier. Calling the predicate makes an atom, for goals."""

    name: str
    types: Sequence[str]
    holds: Callable[..., bool]

    def __call__(self, *objects: str) -> Atom:
        return Atom(self.name, objects)


@dataclass(frozen=True)
class Action:
    """`sampler(state, rng, *objects)` proposes its continuous values.

    `bounds` is their range, or a function `bounds(state, *objects)` that gives it. With bounds alone, values are
    drawn uniformly. With neither, the action has no values.
    """

    name: str
    types: Sequence[str]
    sampler: Callable[..., Iterable[float]] | None = None
    bounds: Bounds | Callable[..., Bounds] | None = None


@dataclass(frozen=True)
class Scenario:
    """A problem in an environment: a continuous state, and the atoms to achieve from it."""

    state: State
    goal: Sequence[Atom]


class FailureKind(Enum):
    """How much a failure says about the step's other samples."""

    SAMPLE = auto()  # nothing: they may well work
    CRAMPED = auto()  # this was the roomiest place that a learned sampler found, so few more are worth taking
    EXHAUSTIVE = auto()  # the sampler searched widely and found nothing, so the planner should be told


@dataclass(frozen=True)
class Failure:
    """Why a step did not work. Naming the objects in the way lets refinement go straight to the cause."""

    reason: str = "it does not work here"
    blockers: Sequence[str] = ()

    # The rest is not public. It is filled in by samplers that search.
    _: KW_ONLY
    kind: FailureKind = field(default=FailureKind.SAMPLE, repr=False)
    depends: Sequence[str] = field(default=(), repr=False)  # the only objects whose poses bear on it
    # For each of those that is at a set place, the atom that says so.
    pins: Mapping[str, Atom] = field(default_factory=dict, repr=False, hash=False)
    subjects: Sequence[str] = field(default=(), repr=False)  # it may be enough to take one of these elsewhere
    bars: Sequence[Step] = field(default=(), repr=False)  # other actions that would fail for the same cause
    # For some actions, atoms of which one must hold first.
    waits: Mapping[Step, Sequence[Atom]] = field(default_factory=dict, repr=False, hash=False)


class Objection(Exception):
    """A sampler that looks ahead has seen why the skeleton cannot work. Only a refinement's samplers raise it."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure.reason)
        self.failure = failure


@dataclass(frozen=True)
class Intent:
    """What a skeleton wants of a step. A sampler that has a parameter called `intent` is given this."""

    add: Sequence[Atom] = ()
    delete: Sequence[Atom] = ()
    later: Sequence[Step] = ()  # the actions after it

    # The rest is not public. It is filled in by refinement, for samplers that settle several steps at once.
    _: KW_ONLY
    effects: Sequence[Sequence[Atom]] = field(default=(), repr=False)  # what it adds, and each later step
    notes: dict[Any, Any] = field(default_factory=dict, repr=False, compare=False)  # kept from step to step
    deadline: float = field(default=math.inf, repr=False)
    effort: float = field(default=1.0, repr=False)  # how hard to search; it grows as rounds of refinement fail
    habits: Sequence[Any] = field(default=(), repr=False)  # placements that were learned, to be tried first


@dataclass(frozen=True)
class Segment:
    """Part of a step's motion: configurations joined by straight lines in joint space."""

    phase: str
    path: tuple[Values, ...]
    holding: str | None = None
    gripper: float = 0.0  # the gap between the fingers, in metres


Motion = tuple[Segment, ...]


@dataclass(frozen=True)
class RefinedStep:
    """A primitive action with its continuous values, its motion, and the states on either side."""

    action: Step
    values: Values
    before: State
    after: State
    motion: Motion = ()


class Environment(ABC):
    """A world to learn and plan in.

    A subclass sets `types`, `predicates` and `actions`, and writes `scenario` and `simulate`. To be learned from,
    it also needs one source of demonstrations: `oracle`, `demonstrate` or `traces`.
    """

    name: str = ""  # by default, that of the class
    types: Sequence[str] | Mapping[str, str | Sequence[str]] = ()  # names, or each name with its parent
    constants: Mapping[str, str] = {}  # objects of every scenario that learned operators may name, with types
    predicates: Sequence[Predicate] = ()
    actions: Sequence[Action] = ()

    # A PDDL domain, as text or a Path. Operator `pick` or `pick-xyz` runs action `pick` on its first parameters.
    oracle: str | Path | None = None
    traces: Sequence[str | Path] = ()  # files of demonstrations, symbolic or with numbers

    # Whether `simulate` is known to depend on its arguments alone. If not, finished plans are run again.
    repeatable: bool = False
    learned: bool = True  # whether `run` learns a model unless told otherwise, or plans with the oracle
    resizable: bool = True  # whether the user may choose the size of its problems

    training_sizes: Sequence[int] = (2, 3)  # what `scenario` is given, in turn
    test_sizes: Sequence[int] = (5,)
    demonstrations: int = 20
    explorations: int = 500  # random steps
    timeout: float = 10.0  # seconds for a problem of the test sizes; larger ones get more in proportion

    # Predicates of the oracle that have no classifier. They only guide the planner, and `briefings` gives them.
    hint_predicates: frozenset[str] = frozenset()
    # Predicates about which the oracle knows all there is. If there are any, it completes learned models.
    geometric_predicates: frozenset[str] = frozenset()
    shortens_plans: bool = False  # whether steps that serve nothing are taken out of the planner's plans

    @abstractmethod
    def scenario(self, size: int, rng: "np.random.Generator") -> Scenario:
        """A random problem. All randomness must come from `rng`."""

    @abstractmethod
    def simulate(self, state: State, action: Step, values: Values) -> State | Failure:
        """The state after an action. It must depend on its arguments alone."""

    def finished(self, state: State) -> bool:
        """Whether the world has declared success and takes no more actions. A plan ends there, even if early."""
        return False

    def practice(self, size: int, rng: "np.random.Generator") -> Scenario:
        """A random problem to learn from."""
        return self.scenario(size, rng)

    def relevant(self, atoms: Atoms, goal: Sequence[Atom]) -> Atoms:
        """Those of an initial state's atoms that the planner is to know, unless its operators were learned."""
        return atoms

    def briefings(self, scenario: Scenario, problem: Problem) -> Iterator[Problem]:
        """The problem with hints added, in ever more lenient versions. Each is tried if the last has no plan."""
        yield problem

    def with_rules(self, operator: Operator, rules: Mapping[str, Operator]) -> Operator:
        """An oracle operator of an action that a model never saw, bound by the model's rules on other actions."""
        return operator

    def doubt_of_proof(self, scenario: Scenario) -> str:
        """Why a scenario may be solvable though the model has no plan; if it may be."""
        return ""

    def goal_condition(self, goal: Sequence[Atom]) -> Condition:
        """A scenario's goal as the oracle's operators know it, if one of its atoms only stands for a formula."""
        return conjunction(goal)

    def demonstrate(self, scenario: Scenario, rng: "np.random.Generator") -> Iterable[tuple[Step, Values]] | None:
        """Actions and values that solve a scenario, or None to leave it to the oracle."""
        return None

    def motion(self, step: RefinedStep, rng: "np.random.Generator", deadline: float) -> Motion | Failure:
        """The path for a step whose values are settled. `deadline` is on the clock of `time.perf_counter`.

        If `step.motion` is not empty, it is the path that a step like this one took earlier in the plan.
        """
        return ()

    def following(self, state: State, motion: Motion) -> State:
        """The state to simulate a saved step from, if the outcome depends on the motion that was saved."""
        return state

    def check_motion(self, step: RefinedStep) -> Failure | None:
        """What is wrong with a saved motion, if anything."""
        return None

    def check_plan(self, scenario: Scenario, steps: Sequence[RefinedStep]) -> Failure | None:
        """What is wrong with a finished plan as a whole, with its motions, if anything."""
        return None

    def describe(self, state: State) -> Mapping[str, Any]:
        """What a saved plan should record besides its states, for other programs to rebuild the scene."""
        return {}

    def states_along(self, step: RefinedStep) -> Iterable[State]:
        """States to draw while a step happens, evenly spaced in time."""
        return (step.after,)

    def frame(self, states: Sequence[State]) -> None:
        """Choose a view, before these states are drawn."""
        return

    def draw(self, state: State) -> "np.ndarray":
        """A picture of a state, as rows of RGB bytes."""
        raise InputError(f"{type(self).__name__} has no draw method, so it cannot be rendered")

    def still(self, state: State) -> "np.ndarray":
        """As `draw`, for a picture that stands alone and so may take longer."""
        return self.draw(state)

    def play(self, states: Iterable[State]) -> None:
        """Show states in a window."""
        raise InputError(f"{type(self).__name__} has no window to play in; use --render for a picture")

    def close(self) -> None:
        """Release the simulator."""
        return
