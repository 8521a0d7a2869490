"""Tells the symbolic planner, in plain PDDL, that an action fails while certain objects stay as they are.

There are two kinds of lesson. An *obstruction* is about one ground action. Its operators are barred for those
arguments, and copies take their place which require that the blockers have moved. A *capacity* generalizes: if
the one object that was always in the way already is where the step wants to put another, that place takes one.
Either may be wrong, since sampling can be unlucky, so the bilevel loop starts afresh when they lead nowhere.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, product
from typing import NamedTuple

from pddl_tamp.learning.model import Model
from pddl_tamp.logic.atoms import EQUALS, Atom, Atoms, Parameter, Plan, Step, fresh_name
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.prefixes import with_constants
from pddl_tamp.pddl.simplify import original_step, without_negation
from pddl_tamp.refine.attempt import DeadEnd
from pddl_tamp.refine.backjumping import is_blocked, last_change
from pddl_tamp.refine.skeleton import Stage
from pddl_tamp.world.environment import Impasse

MAX_REMEDIES = 6  # alternatives kept for one action


class Literal(NamedTuple):
    """An atom that must be true or false; or an object that must have moved, or not yet."""

    about: Atom | str
    true: bool


Remedy = frozenset[Literal]
Capacity = tuple[str, str, int]  # an action, the predicate that it adds, and the occupant's position in that


@dataclass
class Lessons:
    model: Model
    task: Task
    generalize: bool
    obstructions: dict[Step, list[Remedy]] = field(default_factory=dict)
    capacities: set[Capacity] = field(default_factory=set)
    _originals: dict[str, str] = field(default_factory=dict)  # the model's name for each compiled operator

    def __bool__(self) -> bool:
        return bool(self.obstructions or self.capacities)

    def learn(self, dead_end: DeadEnd, stages: Sequence[Stage]) -> bool:
        """Draw a lesson from a dead end. False if there is no new one in it."""
        if impasses := [failure for failure in dead_end.failures if isinstance(failure, Impasse)]:
            return self._learn_impasses(impasses, dead_end, stages)
        blockers = Counter(frozenset(f.blockers).intersection(self.task.objects) for f in dead_end.failures)
        del blockers[frozenset()]
        if not blockers or not is_blocked(dead_end.failures):
            return False
        stage = stages[dead_end.index]
        before = stages[dead_end.index - 1].expected if dead_end.index else self.task.problem.init
        if self.generalize and (
            found := _capacities(stage, before, frozenset.intersection(*blockers)) - self.capacities
        ):
            self.capacities |= found
            return True
        return self._require(stage.action, [self._gone(names, {}, dead_end, stages)[0] for names in blockers])

    def _learn_impasses(self, impasses: Sequence[Impasse], dead_end: DeadEnd, stages: Sequence[Stage]) -> bool:
        """What is in the way must go, or else the step's own object must have been elsewhere."""
        action = stages[dead_end.index].action
        last = impasses[-1]
        remedies = [remedy for f in impasses for remedy in self._gone(f.blockers, f.pins, dead_end, stages)]
        if last.subject:
            remedies += self._gone([last.subject], last.pins, dead_end, stages)
        elif not any(remedies):  # put down and taken anew, it may be held in a better way
            remedies = [frozenset(Literal(name, True) for name in last.depends[:1])]
        if not self._require(action, remedies):
            if self.obstructions.get(action) == []:
                return False
            self.obstructions[action] = []  # nothing helps
        return True

    def _gone(
        self, names: Iterable[str], pins: Mapping[str, Atom], dead_end: DeadEnd, stages: Sequence[Stage]
    ) -> list[Remedy]:
        """The ways to say that these objects are not where they were at a dead end."""
        before = stages[dead_end.index - 1].expected if dead_end.index else self.task.problem.init
        ways: list[list[list[Literal]]] = []
        for name in names:
            if name in pins and pins[name] in before:
                ways.append([[Literal(pins[name], False)]])
            elif (placed := last_change(dead_end.steps, [name])) is None:
                ways.append([[Literal(name, True)]])
            else:  # the plan put it there: it could be elsewhere, or still at its start, or at its goal
                ways.append([[Literal(a, False) for a in stages[placed].added if name in a.args and a in before]])
                unmet = [
                    Literal(a, True) for a in self.task.problem.goal if a.args[:1] == (name,) and a not in before
                ]
                ways[-1] += [[Literal(name, False)], *([unmet] if unmet else [])]
        return [frozenset().union(*way) for way in islice(product(*ways), MAX_REMEDIES**2)]

    def _require(self, action: Step, remedies: Sequence[Remedy]) -> bool:
        known = self.obstructions.get(action, [frozenset()])
        combined = _minimal([old | new for old, new in product(known, remedies) if new])
        if not combined or combined == known:
            return False
        self.obstructions[action] = combined
        return True

    def compiled(self) -> Task:
        """The task with the lessons in it. Macros that contain an affected action are left out."""
        task = with_constants(self.task, self.task.objects)
        predicates = dict(task.domain.predicates)
        moved = fresh_name("moved", predicates)
        predicates[moved] = (Parameter("?x"),)
        affected = {step.name for step in self.obstructions} | {action for action, _, _ in self.capacities}
        operators: dict[str, Operator] = {}
        barred: list[Atom] = []
        copies: dict[str, str] = {}
        for operator in task.domain.operators:
            parts = self.model.expand([Step(operator.name, operator.variables)])
            if len(parts) > 1 and any(part.name in affected for part in parts):
                continue
            operator = self._with_capacities(operator, parts[0].name)
            if self.obstructions:  # an object counts as moved once an atom about it has been deleted
                operator = operator.extended(
                    add=[Atom(moved, (a,)) for atom in operator.delete for a in atom.args[:1]]
                )
            cases = [
                (step, remedies) for step, remedies in self.obstructions.items() if step.name == parts[0].name
            ]
            for step, remedy in ((step, remedy) for step, remedies in cases for remedy in remedies):
                name = fresh_name(f"{operator.name}-cleared", {*operators, *task.domain.by_name})
                copies[name] = operator.name
                literals = sorted((Atom(moved, (x,)) if isinstance(x, str) else x, true) for x, true in remedy)
                operators[name] = replace(operator, name=name).extended(
                    pre=[Atom(EQUALS, pair) for pair in zip(parts[0].args, step.args)]
                    + [a for a, true in literals if true],
                    pre_not=[a for a, true in literals if not true],
                )
            if cases:
                bar = fresh_name(f"obstructed-{operator.name}", predicates)
                predicates[bar] = tuple(
                    Parameter(variable, dict(operator.parameters)[variable]) for variable in parts[0].args
                )
                fitting = [
                    s
                    for s, _ in cases
                    if all(task.domain.fits(task.objects[a], p.type) for a, p in zip(s.args, predicates[bar]))
                ]
                barred += [Atom(bar, step.args) for step in fitting]
                operator = operator.extended(pre_not=[Atom(bar, parts[0].args)])
            operators[operator.name] = operator
        domain = replace(task.domain, predicates=predicates, operators=tuple(operators.values()))
        problem = replace(task.problem, init=task.problem.init.union(barred))
        # Fast Downward multiplies negated atoms out over their alternatives: 4^7 operators for seven objects.
        positive, (problem,) = without_negation(domain, [problem], {name for _, name, _ in self.capacities})
        unsplit = {name: original_step(Step(name), domain).name for name in positive.by_name}
        self._originals = {name: copies.get(whole, whole) for name, whole in unsplit.items()}
        return Task(positive, problem)

    def original(self, plan: Plan) -> Plan:
        """A plan for the task last compiled, in the model's own operators."""
        return tuple(Step(self._originals.get(name, name), args) for name, args in plan)

    def _with_capacities(self, operator: Operator, action: str) -> Operator:
        for (name, predicate, position), added in product(sorted(self.capacities), operator.add):
            if name == action and added.predicate == predicate:
                occupants = self.task.objects_of(self.task.domain.predicates[predicate][position].type)
                operator = operator.extended(pre_not=[_with(added, position, other) for other in occupants])
        return operator


def _capacities(stage: Stage, before: Atoms, always_in_way: frozenset[str]) -> set[Capacity]:
    return {
        (stage.action.name, added.predicate, position)
        for added, name in product(stage.added, always_in_way)
        for position in range(len(added.args))
        if name not in added.args and _with(added, position, name) in before
    }


def _with(atom: Atom, position: int, name: str) -> Atom:
    return Atom(atom.predicate, (*atom.args[:position], name, *atom.args[position + 1 :]))


def _minimal(remedies: list[Remedy]) -> list[Remedy]:
    remedies = [remedy for remedy in remedies if len({about for about, _ in remedy}) == len(remedy)]
    smallest = {remedy for remedy in remedies if not any(other < remedy for other in remedies)}
    return sorted(smallest, key=lambda remedy: (len(remedy), sorted(map(str, remedy))))[:MAX_REMEDIES]
