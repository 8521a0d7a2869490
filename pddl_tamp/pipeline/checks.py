"""`check`: the usual mistakes in an environment."""

import copy
import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, product
from typing import TypeVar

import numpy as np

from pddl_tamp.envs.registry import opened_environment
from pddl_tamp.learning.applicability import applicable
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.transitions import Lifter
from pddl_tamp.model.atoms import Atom, Atoms, Step
from pddl_tamp.model.errors import InputError
from pddl_tamp.pipeline.experience import Stream, gather, generator, oracle_model, random_action
from pddl_tamp.world.environment import Environment
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

T = TypeVar("T")

WALKS, WALK_STEPS = 6, 120
TRIALS, SAMPLES = 25, 30  # states in which each oracle operator is tried, and samples in each
_ENOUGH = 3  # cases, before a pattern counts


def check(environment: str | Environment, *, seed: int = 0, robot: str | None = None) -> list[str]:
    """Try an environment out. Returns what is wrong with it, if anything."""
    with opened_environment(environment, robot) as env:
        simulator, findings = Simulator(env), list[str]()
        try:
            states = _walk(simulator, seed, findings)
            if not findings and env.oracle is not None:
                findings += _OracleTrial(simulator, oracle_model(simulator), generator(seed, Stream.CHECK)).run(
                    states
                )
            if not findings:
                gather(simulator, seed)
        except InputError as error:
            findings.append(str(error))
    return findings


def _walk(simulator: Simulator, seed: int, findings: list[str]) -> list[State]:
    """Take random actions, making every call twice. Returns the states visited."""
    reported, visited = set(), []

    def report(kind: str, message: str) -> None:
        if kind not in reported:
            reported.add(kind)
            findings.append(message)

    def twice(
        who: str,
        where: str,
        state: State | None,
        rng: np.random.Generator,
        call: Callable[[np.random.Generator], T],
    ) -> T:
        snapshot, twin = state and state.as_dict(), copy.deepcopy(rng)
        first = call(rng)
        if state and state.as_dict() != snapshot:
            report(who, f"{who} changes its input state {where}; copy lists and arrays before changing them")
        elif first != call(twin):
            report(
                who, f"{who} gives different results for the same input {where}; all randomness must come from rng"
            )
        return first

    sizes = [*simulator.environment.training_sizes, *simulator.environment.test_sizes]
    for walk in range(WALKS):
        rng, size = generator(seed, Stream.CHECK, walk), sizes[walk % len(sizes)]
        state = twice("scenario", f"at size {size}", None, rng, partial(simulator.scenario, size)).state
        visited.append(state)
        for _ in range(WALK_STEPS):
            if (after := _checked_step(simulator, state, rng, twice)) is not None:
                if after.objects != state.objects:
                    report("objects", "simulate changes which objects there are")
                visited.append(state := after)
    try:
        json.dumps([state.as_dict() for state in visited])
    except TypeError as error:
        report("json", f"its states cannot be saved: {error}; use numbers, strings and lists")
    return visited


def _checked_step(
    simulator: Simulator, state: State, rng: np.random.Generator, twice: Callable[..., object]
) -> State | None:
    action = random_action(simulator, state, rng)
    twice("a predicate", "when it is evaluated", state, rng, lambda rng: simulator.abstract(state))
    values = twice(
        f"the sampler of '{action.name}'",
        f"for {action}",
        state,
        rng,
        lambda rng: simulator.sample(state, action, rng),
    )
    assert isinstance(values, tuple)
    outcome = twice("simulate", f"for {action}", state, rng, lambda rng: simulator.step(state, action, values))
    return outcome if isinstance(outcome, State) else None


class _OracleTrial:
    """Runs each oracle operator's action where the operator applies, and compares.

    Geometry may make any one case fail, so only patterns count: an operator that never works, an effect that it
    always omits, or an atom that alone decides whether it works.
    """

    def __init__(self, simulator: Simulator, oracle: Model, rng: np.random.Generator) -> None:
        self.simulator, self.oracle, self.rng = simulator, oracle, rng
        self.worked: defaultdict[str, list[tuple[Atoms, set[str]]]] = defaultdict(
            list
        )  # lifted state, surplus effects
        self.failed: defaultdict[str, list[tuple[Atoms, str]]] = defaultdict(list)  # lifted state, what happened

    def run(self, states: list[State]) -> Iterator[str]:
        queue = [states[i] for i in self.rng.permutation(len(states))]
        for state in islice(queue, 2000):  # the queue grows, with what the operators reach
            atoms = self.simulator.abstract(state)
            for action in self._actions(state):
                for step in islice(applicable(action, atoms, state.objects, self.oracle), 2):
                    if (
                        len(self.worked[step.name]) + len(self.failed[step.name]) < TRIALS
                        or self.rng.random() < 0.01
                    ):
                        queue += self._try(step, action, state, atoms)
        for name in self.oracle.actions:
            if finding := self._verdict(name):
                yield f"oracle operator '{name}' disagrees with the simulator: {finding}"

    def _actions(self, state: State) -> Iterator[Step]:
        for action in self.simulator.signature.operators:
            options = list(
                islice(product(*(self.simulator.objects_of(state, p.type) for p in action.parameters)), 200)
            )
            yield from (Step(action.name, options[i]) for i in self.rng.permutation(len(options))[:4])

    def _try(self, step: Step, action: Step, state: State, atoms: Atoms) -> list[State]:
        schema = self.oracle.domain.by_name[step.name]
        operator, lifter = schema.bind(step.args), Lifter(dict(zip(schema.variables, step.args)), ())
        expected, happened = operator.apply(atoms), ""
        for _ in range(SAMPLES if self.simulator.samplers[action.name] else 1):
            outcome = self.simulator.step(state, action, self.simulator.sample(state, action, self.rng))
            if not isinstance(outcome, State):
                happened = happened or f"{action} fails: {outcome.reason}"
                continue
            after = self.simulator.abstract(outcome)
            differing = [
                atom for atom in sorted(after ^ expected) if atom.predicate in self.oracle.domain.used_predicates
            ]
            if unmet := [atom for atom in differing if atom in operator.add + operator.delete]:
                happened = f"after {action}, {unmet[0]} is {'true' if unmet[0] in after else 'false'}"
                continue
            surplus = {
                f"{'adds' if a in after else 'deletes'} {next(lifter.lifts(a), Atom(a.predicate, ('...',)))}"
                for a in differing
            }
            if expected != atoms or surplus:
                self.worked[step.name].append((lifter.state(atoms), surplus))
            return [outcome]
        self.failed[step.name].append((lifter.state(atoms), happened))
        return []

    def _verdict(self, name: str) -> str:
        worked, failed = self.worked[name], self.failed[name]
        if not worked:
            return f"it never does what it says; for one, {failed[0][1]}" if len(failed) >= _ENOUGH else ""
        if surplus := set.intersection(*(effects for _, effects in worked)):
            return f"the action also {' and '.join(sorted(surplus))}"
        if min(len(worked), len(failed)) >= _ENOUGH:
            yes, no = [state for state, _ in worked], [state for state, _ in failed]
            for atom in sorted(frozenset.intersection(*yes) - frozenset.union(*no)):
                return f"it lacks the precondition {atom}; for one, {failed[0][1]}"
            for atom in sorted(frozenset.intersection(*no) - frozenset.union(*yes)):
                return f"it lacks the precondition (not {atom}); for one, {failed[0][1]}"
        return ""
