"""Every call into an environment goes through here, so that an error in it says what it was asked."""

import inspect
import math
import re
import traceback
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Sized
from functools import cached_property, partial
from itertools import chain, product
from pathlib import Path
from typing import Any

import numpy as np

from pddl_tamp.logic.atoms import OBJECT, Atom, Atoms, Parameter, Step
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.logic.formulas import literals_of
from pddl_tamp.logic.outcome import Stopped
from pddl_tamp.logic.task import Problem
from pddl_tamp.pddl.syntax import is_name
from pddl_tamp.world.environment import (
    Bounds,
    Environment,
    Failure,
    Intent,
    Motion,
    Objection,
    Predicate,
    RefinedStep,
    Scenario,
    Values,
)
from pddl_tamp.world.state import State

_STATE_TEXT = 600  # characters of a state in a message


def crash(error: Exception, doing: str, state: State | None = None) -> InputError:
    """The message for an exception in an environment's code: the innermost line that is not a library's."""
    if isinstance(error, InputError):
        return error
    frames = traceback.extract_tb(error.__traceback__)
    ours = str(Path(__file__).parent.parent)
    own = [f for f in frames if not f.filename.startswith((ours, "<")) and "site-packages" not in f.filename]
    place = (own or frames)[-1]
    cause = f"{type(error).__name__}: {error}"
    if "mappingproxy" in cause or "'State' object does not support item assignment" in cause:
        cause = "it changes its input state; return state.changed(name, feature=value) instead"
    if state is not None:
        text = repr(state)
        cause += f"\n  in {text[:_STATE_TEXT]}{'...' if len(text) > _STATE_TEXT else ''}"
    return InputError(f"{place.filename}:{place.lineno}: {doing}: {cause}")


def _takes_intent(sampler: Callable[..., object]) -> bool:
    try:
        return "intent" in inspect.signature(sampler).parameters
    except (TypeError, ValueError):  # not all callables have a signature
        return False


def _is_empty(bounds: object) -> bool:
    return isinstance(bounds, Sized) and len(bounds) == 0


class Simulator:
    """An environment, with its declarations and answers checked, and its exceptions turned into InputErrors.

    `predicates`, such as invented ones, take the place of the environment's own. `samplers` has each action's
    sampler, or None if it has no values, and `intentional` the actions whose samplers take an `intent`.
    """

    def __init__(self, environment: Environment, predicates: Sequence[Predicate] | None = None) -> None:
        self.environment = environment
        self.predicates = environment.predicates if predicates is None else predicates
        self.name = environment.name or re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", type(environment).__name__).lower()
        self.classifiers = {predicate.name: predicate.holds for predicate in self.predicates}
        self._bounds = {a.name: None if _is_empty(a.bounds) else a.bounds for a in environment.actions}
        self.samplers = {
            a.name: a.sampler or (partial(self._uniform, a.name) if self._bounds[a.name] is not None else None)
            for a in environment.actions
        }
        self.intentional = {name for name, sampler in self.samplers.items() if sampler and _takes_intent(sampler)}

    @cached_property
    def signature(self) -> Domain:
        """The environment's types, predicates and actions, as a PDDL domain without preconditions or effects."""
        env = self.environment
        parents = dict(env.types) if isinstance(env.types, Mapping) else dict.fromkeys(env.types, OBJECT)
        several = {t: (above,) if isinstance(above, str) else tuple(above) for t, above in parents.items()}
        # A type that is named only as a parent counts as declared.
        types = {t: several.get(t, (OBJECT,)) for t in (*several, *chain(*several.values())) if t != OBJECT}
        self._check_names("name", [self.name])
        self._check_names("type", list(types))
        self._check_names("predicate", [predicate.name for predicate in self.predicates])
        self._check_names("action", [action.name for action in env.actions])
        if not self.predicates or not env.actions:
            raise self.mistake("it needs at least one predicate and one action")

        def parameters(owner: str, wanted: Iterable[str]) -> tuple[Parameter, ...]:
            if isinstance(wanted, str):
                raise self.mistake(f"the types of '{owner}' must be a list, such as ['{wanted}']")
            for type_ in wanted:
                self._check_type(f"'{owner}' uses", type_, types)
            return tuple(Parameter(f"?x{number}", type_) for number, type_ in enumerate(wanted))

        predicates = {p.name: parameters(p.name, p.types) for p in self.predicates}
        return Domain(
            self.name,
            types,
            dict(env.constants),
            predicates,
            tuple(Operator(a.name, parameters(a.name, a.types)) for a in env.actions),
        )

    def mistake(self, what: str) -> InputError:
        """The error to raise for a mistake in the environment's code."""
        return InputError(f"environment {type(self.environment).__name__}: {what}")

    def _check_names(self, kind: str, names: list[str]) -> None:
        for name in names:
            if not isinstance(name, str) or not is_name(name):
                raise self.mistake(
                    f"{kind} {name!r} is not a PDDL name: use lower-case letters, digits, '-' and '_'"
                )
        if len(set(names)) < len(names):
            raise self.mistake(f"{kind} '{next(n for n in names if names.count(n) > 1)}' is declared twice")

    def _check_type(self, subject: str, type_: str, known: Collection[str]) -> None:
        if type_ != OBJECT and type_ not in known:
            raise self.mistake(f"{subject} the unknown type '{type_}'{suggestion(str(type_), known)}")

    def scenario(self, size: int, rng: np.random.Generator, *, practice: bool = False) -> Scenario:
        try:
            scenario = (self.environment.practice if practice else self.environment.scenario)(size, rng)
        except Exception as error:
            raise crash(error, f"making a scenario of size {size}") from error
        self.check_scenario(scenario)
        return scenario

    def check_scenario(self, scenario: Any) -> None:
        if not isinstance(scenario, Scenario) or not isinstance(scenario.state, State):
            raise self.mistake("scenario must return Scenario(State(objects, features), goal)")
        objects = scenario.state.objects
        signature = self.signature
        self._check_names("object", list(objects))
        for name, type_ in objects.items():
            self._check_type(f"object '{name}' has", type_, signature.types)
        for atom in scenario.goal:
            wanted = signature.predicates.get(atom.predicate) if isinstance(atom, Atom) else None
            if (
                wanted is None
                or len(wanted) != len(atom.args)
                or not all(a in objects and signature.fits(objects[a], p.type) for a, p in zip(atom.args, wanted))
            ):
                raise self.mistake(f"the goal {atom} is not one of its predicates applied to objects that fit it")

    def holds(self, atom: Atom, state: State) -> bool:
        try:
            return bool(self.classifiers[atom.predicate](state, *atom.args))
        except Exception as error:
            raise crash(error, f"evaluating {atom}", state) from error

    def objects_of(self, state: State, type_: str) -> list[str]:
        fits = self.signature.fits
        return [name for name, own in state.objects.items() if fits(own, type_)]

    def abstract(self, state: State, skip: Collection[str] = ()) -> Atoms:
        """The paper's Parse: the atoms that hold. The classifiers in `skip` are not called."""
        predicates = {name: ps for name, ps in self.signature.predicates.items() if name not in skip}
        members = {t: self.objects_of(state, t) for t in {p.type for ps in predicates.values() for p in ps}}
        atoms = (
            Atom(name, args) for name, ps in predicates.items() for args in product(*(members[p.type] for p in ps))
        )
        return frozenset(atom for atom in atoms if self.holds(atom, state))

    def problem(
        self,
        scenario: Scenario,
        pruned: frozenset[str] = frozenset(),
        name: str = "problem",
        *,
        whole: bool = False,
    ) -> Problem:
        """The scenario as a PDDL problem, without the atoms of `pruned` predicates that its goal does not name.

        Unless `whole`, it has only the atoms that the environment calls relevant. Learned operators may need any
        atom that their traces showed.
        """
        in_goal = {atom.predicate for atom, _ in literals_of(self.environment.goal_condition(scenario.goal))}
        init = self.abstract(scenario.state, pruned - in_goal)
        if not whole:
            init = self.environment.relevant(init, scenario.goal)
        return Problem(name, dict(scenario.state.objects), init, tuple(dict.fromkeys(scenario.goal)))

    def bounds(self, state: State, action: Step) -> Bounds | None:
        """The range of each of the action's values in this state, if it declares any."""
        given = self._bounds[action.name]
        if given is None:
            return None
        try:
            if callable(given):
                given = given(state, *action.args)
        except Exception as error:
            raise crash(error, f"finding the bounds of {action}", state) from error
        try:
            bounds = [(float(low), float(high)) for low, high in given]
            if all(low <= high and math.isfinite(high - low) for low, high in bounds):
                return bounds
        except (TypeError, ValueError):
            pass
        raise self.mistake(
            f"the bounds of '{action.name}' must be a list with a finite (low, high) for each value, such as"
            f" [(0, 1)], not {given!r:.80}"
        )

    def _uniform(self, name: str, state: State, rng: np.random.Generator, *objects: str) -> Values:
        return tuple(rng.uniform(low, high) for low, high in self.bounds(state, Step(name, objects)) or ())

    def sample(self, state: State, action: Step, rng: np.random.Generator, intent: Intent | None = None) -> Values:
        sampler = self.samplers[action.name]
        extra = {"intent": intent or Intent()} if action.name in self.intentional else {}
        try:
            return tuple(map(float, sampler(state, rng, *action.args, **extra))) if sampler else ()
        except (Objection, Stopped):
            raise
        except Exception as error:
            raise crash(error, f"sampling a list of numbers for {action}", state) from error

    def step(self, state: State, action: Step, values: Values) -> State | Failure:
        try:
            outcome = self.environment.simulate(state, action, values)
        except Exception as error:
            raise crash(error, f"simulating {action} with values {values}", state) from error
        if not isinstance(outcome, State | Failure):
            raise self.mistake(
                f"simulate returned {outcome!r:.80} for {action}; it must return a State or a Failure"
            )
        return outcome

    def motion(self, step: RefinedStep, rng: np.random.Generator, deadline: float) -> Motion | Failure:
        try:
            return self.environment.motion(step, rng, deadline)
        except Stopped:
            raise
        except Exception as error:
            raise crash(error, f"planning the motion of {step.action}", step.before) from error

    def check_plan(self, scenario: Scenario, steps: Sequence[RefinedStep]) -> Failure | None:
        try:
            return self.environment.check_plan(scenario, steps)
        except Exception as error:
            raise crash(error, "checking a finished plan", scenario.state) from error
