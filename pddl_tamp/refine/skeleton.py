"""A skeleton as primitive steps, each with the atoms expected after it."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pddl_tamp.learning.applicability import successor
from pddl_tamp.learning.model import Model
from pddl_tamp.logic.atoms import EQUALS, Atom, Atoms, Plan, Step, is_variable
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.formulas import literals_of, separated
from pddl_tamp.logic.task import Problem
from pddl_tamp.world.state import State

# What a step is for: its operator, and that of the first later step to delete an atom that it adds, if any. So
# picking something up to shelve it is another role than picking it up to box it. As in the paper's causal pairs,
# an atom without arguments, such as (handempty), does not count: it would link steps on unrelated objects.
Role = tuple[str, str]


@dataclass(frozen=True)
class Stage:
    """One primitive step of a skeleton, before it has continuous values.

    A macro is several in a row. So each of its steps is sampled from the simulated state that the one before left,
    which is the paper's sequential sampler.
    """

    action: Step
    position: int  # in the skeleton, of the operator that it belongs to
    added: tuple[Atom, ...]
    false: tuple[Atom, ...]  # what it deletes, and what the next step or the goal needs to be false
    expected: Atoms  # the whole abstract state after it
    role: Role
    sampler: Mapping[str, Any] | None = None  # its operator's learned one
    objects: tuple[str, ...] = ()  # its operator's arguments
    hints: tuple[Atom, ...] = ()  # what it adds that no classifier can check
    necessary: Atoms | None = None  # if the model has accidents: the expected atoms that later steps need

    @property
    def watched(self) -> Atoms:
        """The atoms that must hold after it."""
        return self.expected if self.necessary is None else self.necessary

    @property
    def operator(self) -> Step:
        return Step(self.role[0], self.objects)

    def surprise(
        self, holds: Callable[[Atom, State], bool], state: State, doubted: Iterable[Atom] | None = None
    ) -> str:
        """How a state differs from what the skeleton expects after this step, if it does.

        Of the atoms that the step is to leave true, only the `doubted` ones are looked at; by default, all.
        """
        for atom in self.added:
            if not holds(atom, state):
                return f"{atom} does not hold afterwards"
        for atom in self.false:
            if holds(atom, state):
                return f"{atom} holds afterwards"
        kept = (atom for atom in (self.watched if doubted is None else doubted) if atom not in self.added)
        lost = [atom for atom in kept if not holds(atom, state)]
        return f"{min(lost)} does not hold afterwards" if lost else ""


def stages(
    skeleton: Plan, model: Model, problem: Problem, goal: Sequence[Atom] = (), hints: Collection[str] = ()
) -> list[Stage]:
    """Expand macros by their index vectors, and trace the atoms through the primitive operators.

    `goal` is the scenario's, which may have atoms that the problem spells out as formulas. `hints` are the
    predicates that only the planner knows.
    """
    steps = [(position, step) for position, whole in enumerate(skeleton) for step in model.unfold([whole])]
    bound = {step: model.domain.by_name[step.name].bind(step.args) for step in {step for _, step in steps}}
    operators = [bound[step] for _, step in steps]
    needed_false = [operator.pre_not for operator in operators[1:]] + [problem.goal_not]
    objects = {**model.domain.constants, **problem.objects}
    no_classifier = {EQUALS, *model.domain.derived, *hints}
    result = []
    atoms = problem.init
    for (position, step), operator, next_false, role in zip(steps, operators, needed_false, _roles(operators)):
        if operator.effects:  # conditional ones, which come down to plain ones in a known state
            after = successor(step, atoms, objects, model.domain)
            operator = replace(operator, effects=())
            operator = operator.extended(add=sorted(after - atoms), delete=sorted(atoms - after))
        atoms = operator.apply(atoms)
        accidents = model.incidental.get(step.name, ())
        candidates = (*(atom for atom in operator.delete if atom.predicate not in accidents), *next_false)
        false = tuple(atom for atom in candidates if atom not in atoms and atom.predicate not in no_classifier)
        action = model.actions[step.name].step(step.args)
        sampler = model.samplers.get(step.name)
        added = tuple(atom for atom in operator.add if atom.predicate not in hints)
        hinted = tuple(atom for atom in operator.add if atom.predicate in hints)
        expected = frozenset(atom for atom in atoms if atom.predicate not in hints) if hints else atoms
        result.append(Stage(action, position, added, false, expected, role, sampler, step.args, hinted))
    if model.incidental:
        result = _as_needed(result, operators, problem, model)
    derived = tuple(atom for atom in problem.goal if atom.predicate in model.domain.derived)
    derived += tuple(atom for atom in goal if atom not in problem.goal)
    if result and derived:  # no operator adds these, so the last step answers for them
        result[-1] = replace(result[-1], added=result[-1].added + derived)
    return result


def _relied_on(operator: Operator, state: Atoms) -> Atoms:
    """The true atoms that a ground operator may rely on. A formula may read any atom of its predicates."""
    conditions = (*operator.conditions, *(effect.condition for effect in operator.effects if effect.add))
    predicates = {atom.predicate for condition in conditions for atom, true in literals_of(condition) if true}
    return frozenset(operator.pre).union(atom for atom in state if atom.predicate in predicates)


def _relied_on_false(operator: Operator, needed: Collection[Atom]) -> set[Atom]:
    """The atoms that must be false for a ground operator to apply, and for it to add the `needed` ones."""
    false = set(operator.pre_not)
    for effect in operator.effects:
        if any(atom in needed for atom in effect.add):
            _, negated, _ = separated(effect.condition)
            false.update(atom for atom in negated if not any(map(is_variable, atom.args)))
    return false


def _as_needed(
    stages: Sequence[Stage], operators: Sequence[Operator], problem: Problem, model: Model
) -> list[Stage]:
    """The stages of a model with accidents, each asking what the rest of the plan needs of it.

    Accidents, and their consequences, change atoms that the model does not foresee, as when a magnet lifts one
    thing more. So only the *necessary* atoms must hold (Kumar and others, 2023), as chaining back from
    the goal finds them. And a consequence that some later step needs to be false must not come true unannounced:
    then the step that fails is the one to blame.
    """
    loose = set[str]().union(*model.incidental.values())
    formulas = (*problem.conditions, *(axiom.body for axiom in model.domain.axioms))
    in_formulas = {atom.predicate for formula in formulas for atom, _ in literals_of(formula)}
    unwatched = {EQUALS, *loose, *model.domain.derived}
    states = [problem.init, *(stage.expected for stage in stages)]
    needed = set(problem.goal)
    needed_false = set(problem.goal_not)
    result = []
    for stage, operator, before in reversed(list(zip(stages, operators, states))):
        necessary = frozenset(atom for atom in stage.expected if atom in needed or atom.predicate in in_formulas)
        added = tuple(atom for atom in stage.added if atom in necessary or atom.predicate not in loose)
        needed_false = {atom for atom in needed_false - stage.expected if atom.predicate not in unwatched}
        false = (*stage.false, *sorted(needed_false.difference(stage.false)))
        result.append(replace(stage, necessary=necessary, added=added, false=false))
        needed_false = needed_false.difference(operator.delete) | _relied_on_false(operator, necessary)
        needed = needed.difference(stage.added).union(_relied_on(operator, before))
    return result[::-1]


def _roles(operators: Sequence[Operator]) -> list[Role]:
    roles = []
    deleters: dict[Atom, int] = {}  # for each atom, the nearest later step that deletes it
    for index, operator in reversed(list(enumerate(operators))):
        ends = [deleters[atom] for atom in operator.add if atom.args and atom in deleters]
        roles.append((operator.name, operators[min(ends)].name if ends else ""))
        deleters.update(dict.fromkeys(operator.delete, index))
    return roles[::-1]
