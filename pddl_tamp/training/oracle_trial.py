"""Tries an environment's own operators against its simulator."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from pddl_tamp.learning.applicability import applicable, successor
from pddl_tamp.learning.model import Model
from pddl_tamp.logic.atoms import Atom, Atoms, Step
from pddl_tamp.logic.lifting import Lifter
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

TRIALS, SAMPLES = 25, 30  # states in which each oracle operator is tried, and samples in each

_ENOUGH = 3  # cases, before a pattern counts


class OracleTrial:
    """Runs each oracle operator's action where the operator applies, and compares.

    Geometry may make any one case fail, so only patterns count: an operator that never works, an effect that it
    always omits, or an atom that alone decides whether it works.
    """

    def __init__(self, simulator: Simulator, oracle: Model, rng: np.random.Generator) -> None:
        self.simulator = simulator
        self.oracle = oracle
        self.rng = rng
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
        operator = schema.bind(step.args)
        lifter = Lifter(dict(zip(schema.variables, step.args)), ())
        expected = successor(step, atoms, state.objects, self.oracle.domain)
        happened = ""
        for _ in range(SAMPLES if self.simulator.samplers[action.name] else 1):
            outcome = self.simulator.step(state, action, self.simulator.sample(state, action, self.rng))
            if not isinstance(outcome, State):
                happened = happened or f"{action} fails: {outcome.reason}"
                continue
            after = self.simulator.abstract(outcome)
            differing = [
                atom for atom in sorted(after ^ expected) if atom.predicate in self.oracle.domain.used_predicates
            ]
            if unmet := [
                atom for atom in differing if atom in {*operator.add, *operator.delete, *(expected ^ atoms)}
            ]:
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
        worked = self.worked[name]
        failed = self.failed[name]
        if not worked:
            return f"it never does what it says; for one, {failed[0][1]}" if len(failed) >= _ENOUGH else ""
        if surplus := set.intersection(*(effects for _, effects in worked)):
            return f"the action also {' and '.join(sorted(surplus))}"
        if min(len(worked), len(failed)) >= _ENOUGH:
            yes = [state for state, _ in worked]
            no = [state for state, _ in failed]
            for atom in sorted(frozenset.intersection(*yes) - frozenset.union(*no)):
                return f"it lacks the precondition {atom}; for one, {failed[0][1]}"
            for atom in sorted(frozenset.intersection(*no) - frozenset.union(*yes)):
                return f"it lacks the precondition (not {atom}); for one, {failed[0][1]}"
        return ""
