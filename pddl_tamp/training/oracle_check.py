"""Checking an environment's hand-written operators, its oracle, against its simulator."""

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

TRIALS = 25  # states in which each oracle operator is tried
SAMPLES = 30  # in each of those

_ENOUGH = 3  # cases, before a pattern counts
_MAX_STATES = 2000
_LATER_TRIALS = 0.01  # the chance of a trial beyond TRIALS, which lets the check reach deeper states


class OracleCheck:
    """Runs each oracle operator's action where the operator applies, and compares.

    Geometry may make any one case fail, so only patterns count: an operator that never works, an effect that it
    always omits, or an atom that alone decides whether it works.
    """

    def __init__(self, simulator: Simulator, oracle: Model, rng: np.random.Generator) -> None:
        self.simulator = simulator
        self.oracle = oracle
        self.rng = rng
        # By operator, each trial's lifted state: with the effects that it omits, or with what went wrong.
        self.worked = defaultdict[str, list[tuple[Atoms, set[str]]]](list)
        self.failed = defaultdict[str, list[tuple[Atoms, str]]](list)

    def run(self, states: list[State]) -> Iterator[str]:
        """A message for each operator that disagrees with the simulator, trying them from these states on."""
        queue = [states[i] for i in self.rng.permutation(len(states))]
        for state in islice(queue, _MAX_STATES):  # the queue grows, with what the operators reach
            atoms = self.simulator.abstract(state)
            for action in self._actions(state):
                for step in islice(applicable(action, atoms, state.objects, self.oracle), 2):
                    trials = len(self.worked[step.name]) + len(self.failed[step.name])
                    if trials < TRIALS or self.rng.random() < _LATER_TRIALS:
                        queue += self._try(step, action, state, atoms)
        for name in self.oracle.actions:
            if finding := self._finding(name):
                yield f"oracle operator '{name}' disagrees with the simulator: {finding}"

    def _actions(self, state: State) -> Iterator[Step]:
        """A few ground actions of each kind, drawn at random."""
        for action in self.simulator.signature.operators:
            options = list(
                islice(product(*(self.simulator.objects_of(state, p.type) for p in action.parameters)), 200)
            )
            yield from (Step(action.name, options[i]) for i in self.rng.permutation(len(options))[:4])

    def _try(self, step: Step, action: Step, state: State, atoms: Atoms) -> list[State]:
        """Sample until the action does what the operator says, and record the trial. Gives any state reached."""
        domain = self.oracle.domain
        schema = domain.by_name[step.name]
        operator = schema.bind(step.args)
        lifter = Lifter(dict(zip(schema.variables, step.args)), ())
        expected = successor(step, atoms, state.objects, domain)
        promised = {*operator.add, *operator.delete, *(expected ^ atoms)}
        happened = ""
        for _ in range(SAMPLES if self.simulator.samplers[action.name] else 1):
            outcome = self.simulator.step(state, action, self.simulator.sample(state, action, self.rng))
            if not isinstance(outcome, State):
                happened = happened or f"{action} fails: {outcome.reason}"
                continue
            after = self.simulator.abstract(outcome)
            differing = {atom for atom in after ^ expected if atom.predicate in domain.used_predicates}
            if unmet := min(differing & promised, default=None):
                happened = f"after {action}, {unmet} is {'true' if unmet in after else 'false'}"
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

    def _finding(self, name: str) -> str:
        """What is wrong with an operator, or "" if no pattern shows."""
        worked = self.worked[name]
        failed = self.failed[name]
        if worked and (surplus := set.intersection(*(effects for _, effects in worked))):
            return f"the action also {' and '.join(sorted(surplus))}"
        if len(failed) < _ENOUGH:
            return ""
        no, reasons = zip(*failed)
        if not worked:
            return f"it never does what it says; for one, {reasons[0]}"
        if len(worked) >= _ENOUGH:
            yes = [state for state, _ in worked]
            if needed := frozenset.intersection(*yes).difference(*no):
                return f"it lacks the precondition {min(needed)}; for one, {reasons[0]}"
            if harmful := frozenset.intersection(*no).difference(*yes):
                return f"it lacks the precondition (not {min(harmful)}); for one, {reasons[0]}"
        return ""
