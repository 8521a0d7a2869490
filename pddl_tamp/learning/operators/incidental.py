"""Incidental effects: what an action does, by accident, to objects that it does not name.

Moving next to one thing may bring the robot next to others, and the atoms before the step cannot tell which. An
operator for each such accident would let the planner count on it. So, after Kumar and others, "Learning Efficient
Abstract Planning Models that Choose What to Predict" (2023), an operator promises only what plans need of it:

1. `find_side_effects` groups the changes to unnamed objects by kind. A kind is incidental if no conditional effect
   predicts it, and its object is not one that the state singles out, as it does the block that is held.
2. `without_side_effects` takes those changes out of the steps, and the ones that conditional effects do predict.
   The usual learner explains what is left.
3. `given_up` makes a quantified delete for each kind of atom that the action mostly loses. The model then holds
   fewer atoms than the world, but those that it holds can be relied on.
4. `needed_kinds` chains back from goals and preconditions. An accident that plans need, and that nothing else
   achieves, is promised after all: for one object a step, which becomes a parameter of the operator.

Their method searches over sets of operators, and chains back through each demonstration. Ours decides for each
kind of change, so it also works on traces whose goals are unknown.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from pddl_tamp.learning.operators.conditional import Change, predicting_rules, quantified_effect, usual_literals
from pddl_tamp.learning.operators.negation import SIGNIFICANCE, is_significant
from pddl_tamp.learning.operators.other_objects import Case, patterns
from pddl_tamp.learning.operators.outliers import tolerance
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import EQUALS, Atom, Parameter
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.formulas import Condition, Effect, Not, Variables, conjunction, literals_of
from pddl_tamp.logic.lifting import Lifter, unify

MAX_EXCEPTIONS = 2  # literals in the condition of a quantified delete
CHANGES_PER_LITERAL = 5  # with fewer, some condition or other will fit a rare accident by luck


class Kind(NamedTuple):
    """A way of changing: an atom over an action's variables, constants, and `others` for unnamed objects."""

    adding: bool
    atom: Atom
    others: Variables


Accidents = Mapping[Kind, Sequence[Change]]


class SideEffects(NamedTuple):
    """What an action with accidents does besides its own effect: those, and changes that rules predict."""

    accidents: Accidents
    predicted: Sequence[Change]
    rules: Sequence[Effect]


def find_side_effects(
    action: Operator, steps: Sequence[Transition], puzzling: Collection[Transition], signature: Domain
) -> SideEffects | None:
    """The side effects in an action's successful steps, or None if none of them is an accident.

    An accident must show in a `puzzling` step: one that operators with plain effects get wrong. Otherwise it is
    just a rare outcome, which has preconditions of its own.

    Accidents to other objects may show in the atoms of the named ones too, as in "is next to nothing". So where
    there are any, those atoms are looked at as well; but what the action usually adds to them is its aim. And a
    delete is then taken for an accident too if its condition is about other things: that mostly fits by luck.
    """
    changes = defaultdict[Kind, list[Change]](list)
    for t in steps:
        for atom in sorted(t.changes):
            changes[_kind_of(atom, t, action, signature)].append((t, atom))

    def rules_for(kind: Kind) -> list[Effect] | None:
        rules = predicting_rules(action, steps, signature, changes[kind], adding=kind.adding)
        literals = [a for rule in rules or () for a, _ in literals_of(rule.condition) if a.predicate != EQUALS]
        return rules if len(changes[kind]) >= CHANGES_PER_LITERAL * len(literals) else None

    def is_aim(kind: Kind) -> bool:
        could = sum(kind.atom.bind(t.binding(action.variables)) not in t.before for t in steps)
        return kind.adding and 2 * len(changes[kind]) > could

    def is_named(kind: Kind) -> bool:
        return all(
            _is_singled_out(other, kind, changes[kind], action, steps, signature) for other, _ in kind.others
        )

    to_others = {kind: rules_for(kind) for kind in sorted(changes) if not is_named(kind)}
    if not any(t in puzzling for kind, rules in to_others.items() if not rules for t, _ in changes[kind]):
        return None
    for kind, rules in to_others.items():
        if not kind.adding and any(map(_has_unrelated_condition, rules or ())):
            to_others[kind] = None
    to_own = {kind: rules_for(kind) for kind in sorted(changes) if not kind.others and not is_aim(kind)}
    return SideEffects(
        {kind: changes[kind] for kind, rules in (to_others | to_own).items() if not rules},
        [change for kind, rules in to_others.items() if rules for change in changes[kind]],
        list(dict.fromkeys(rule for rules in to_others.values() for rule in rules or ())),
    )


def _has_unrelated_condition(rule: Effect) -> bool:
    """Whether it asks for an atom that is about none of the objects that it ranges over."""
    others = dict(rule.variables).keys()
    return any(others.isdisjoint(atom.args) for atom, _ in literals_of(rule.condition))


def _kind_of(atom: Atom, t: Transition, action: Operator, signature: Domain) -> Kind:
    binding = t.binding(action.variables)
    unnamed = dict.fromkeys(obj for obj in atom.args if obj not in t.step.args and obj not in signature.constants)
    others = {f"? {number}": obj for number, obj in enumerate(unnamed)}
    lifted = next(Lifter({**binding, **others}, signature.constants).lifts(atom))
    return Kind(atom not in t.before, lifted, tuple(Parameter(v, t.objects[obj]) for v, obj in others.items()))


def _case(kind: Kind, change: Change, action: Operator) -> Case:
    t, atom = change
    return t, {**t.binding(action.variables), **(unify(kind.atom, atom, {}) or {})}


def _is_singled_out(
    other: str,
    kind: Kind,
    changes: Sequence[Change],
    action: Operator,
    steps: Sequence[Transition],
    signature: Domain,
) -> bool:
    """Whether the object that changes is always the only one with certain atoms, and that is more than luck.

    The atom that changes does not count: that the robot was next to one thing only says nothing of the next time.
    """
    described = {t: patterns((t, t.binding(action.variables)), other, signature) for t in steps}
    objects = {(t, binding[other]) for t, binding in (_case(kind, change, action) for change in changes)}
    shared = frozenset.intersection(*(described[t].get(obj, frozenset()) for t, obj in objects)) - {kind.atom}
    ambiguous = sum(sum(shared <= pattern for pattern in seen.values()) > 1 for seen in described.values())
    if not shared or ambiguous > tolerance(steps):
        return False
    luck = 1.0
    for t, obj in objects:
        luck /= len(set(t.objects_of(signature)(t.objects[obj])).difference(t.step.args))
    return luck < SIGNIFICANCE


def without_side_effects(side_effects: SideEffects, promised: Collection[Kind]) -> dict[Transition, Transition]:
    """For each step that has side effects, the same step without them.

    A step with a change of a `promised` kind keeps all that happened to the objects of one such change. That is
    one whose objects the next step names, if there is one.
    """
    incidental = defaultdict[Transition, dict[Atom, Kind]](dict)
    for kind, changes in side_effects.accidents.items():
        for t, atom in changes:
            incidental[t][atom] = kind
    undone = defaultdict[Transition, set[Atom]](set)
    for t, atom in side_effects.predicted:
        undone[t].add(atom)
    for t, kinds in incidental.items():
        next_named = {obj for step in t.history[t.position + 1 : t.position + 2] for obj in step.args}
        wanted = [atom for atom, kind in kinds.items() if kind in promised]
        wanted.sort(key=lambda atom: -len(next_named.intersection(atom.args)))
        kept = {obj for atom in wanted[:1] for obj in atom.args}
        for atom, kind in kinds.items():
            if not wanted or not kept.issuperset(_other_objects(kind, atom)):
                undone[t].add(atom)
    return {t: replace(t, after=t.after ^ atoms) for t, atoms in undone.items()}


def _other_objects(kind: Kind, atom: Atom) -> list[str]:
    return [obj for term, obj in zip(kind.atom.args, atom.args) if term in dict(kind.others)]


def given_up(
    accidents: Accidents, action: Operator, steps: Sequence[Transition], signature: Domain
) -> Iterator[Effect]:
    """A delete, for all objects, of each kind of atom that the action's steps lose more often than they keep.

    It spares the atoms that were never seen to be lost, such as those of a thing that is carried along, if a
    literal or two about their own objects tell them apart.
    """
    for kind, changes in accidents.items():
        if kind.adding:
            continue
        lost = [_case(kind, change, action) for change in changes]
        kept = [
            _case(kind, (t, atom), action)
            for t in steps
            for atom in sorted(t.before & t.after)
            if atom.predicate == kind.atom.predicate and _kind_of(atom, t, action, signature) == kind
        ]
        variables = kind.others
        literals, kept = _exceptions(action, variables, lost, kept, signature)
        if len(lost) > len(kept):
            rule = Effect((), conjunction([*_unnamed(variables, action, signature), *literals]), (), (kind.atom,))
            yield quantified_effect(rule, variables, action)


def _exceptions(
    action: Operator, others: Variables, lost: Sequence[Case], kept: list[Case], signature: Domain
) -> tuple[list[Condition], list[Case]]:
    """Greedily, literals that held wherever the atom was lost and seldom elsewhere; and the kept cases left."""
    scope = replace(action, parameters=action.parameters + others)
    options = [one for one in usual_literals(scope, lost, 0, signature) if one.atom.predicate != EQUALS]
    if others:
        options = [one for one in options if not dict(others).keys().isdisjoint(one.atom.args)]
    literals: list[Condition] = []
    while kept and options and len(literals) < min(MAX_EXCEPTIONS, len(lost) // CHANGES_PER_LITERAL):
        left = {
            one: [(t, b) for t, b in kept if one.atom.bind(b).holds(t.before) == one.positive] for one in options
        }
        best = min(options, key=lambda one: len(left[one]))
        if not is_significant(len(kept), len(left[best]), len(lost), len(options) * round(1 / SIGNIFICANCE)):
            break
        literals.append(best.atom if best.positive else Not(best.atom))
        kept = left[best]
    return literals, kept


def _unnamed(variables: Iterable[Parameter], action: Operator, signature: Domain) -> Iterator[Condition]:
    """The inequalities that keep quantified variables off the action's own objects."""
    for variable, own in product(variables, action.parameters):
        if signature.overlap(variable.type, own.type):
            yield Not(Atom(EQUALS, (variable.name, own.name)))


def needed_kinds(
    accidents: Accidents, operators: Sequence[Operator], goals: Collection[str] | None, signature: Domain
) -> set[Kind]:
    """The accidents that a goal or an operator asks for, and that no operator brings about.

    `goals` are the predicates that goals name; with None, they may name any.
    """
    asked = {(name, True) for name in (signature.predicates if goals is None else goals)}
    for operator in operators:
        conditions = (operator.precondition, *(effect.condition for effect in operator.effects if effect.add))
        asked.update((atom.predicate, true) for condition in conditions for atom, true in literals_of(condition))
    return {
        kind
        for kind, changes in accidents.items()
        if (kind.atom.predicate, kind.adding) in asked
        and not all(any(_achieves(op, change, kind.adding, signature) for op in operators) for change in changes)
    }


def _achieves(operator: Operator, change: Change, adding: bool, signature: Domain) -> bool:
    """Whether the operator adds, or deletes, atoms of the same predicate for objects of such types."""
    t, ground = change
    for effect in operator.all_effects:
        types = dict((*operator.parameters, *effect.variables))
        for atom in effect.add if adding else effect.delete:
            binding = unify(atom, ground, {})
            if binding is not None and all(signature.fits(t.objects[binding[v]], types[v]) for v in binding):
                return True
    return False
