"""Preconditions on objects that the action does not name. They are learned only where failures call for them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain, islice, repeat

from pddl_tamp.learning.applicability import objects_of
from pddl_tamp.learning.operators.effects import MAX_EXTRA_OBJECTS
from pddl_tamp.learning.operators.negation import is_telling
from pddl_tamp.learning.operators.surroundings import Case, Pattern, named_after, patterns, type_in, witnessed
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import Atom, Parameter
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.formulas import Forall, Not, bound, disjunction
from pddl_tamp.logic.lifting import Binding
from pddl_tamp.logic.situation import ObjectsOf, Situation

MAX_NEW_PARAMETERS = 2  # at once, as in a key that fits the lock of the door
_NEW = "? new"

Support = Mapping[Transition, Binding]


def meeting(operator: Operator, transitions: Iterable[Transition], signature: Domain) -> list[Case]:
    """The transitions before which the operator applies, each with one binding that shows it."""
    found: list[Case] = []
    for t in transitions:
        given = dict(zip(operator.variables, t.step.args))
        extra = operator.parameters[len(given) :]
        free = {name for name, _ in extra}
        literals = chain(zip(operator.pre, repeat(True)), zip(operator.pre_not, repeat(False)))
        if any(free.isdisjoint(a.args) and a.bind(given).holds(t.before) != wanted for a, wanted in literals):
            continue
        if not extra and not operator.conditions:
            found.append((t, given))
            continue
        state = Situation(t.before, members(t, signature))
        pre = operator.precondition
        found += islice(((t, b) for b in state.candidates(extra, pre, given) if state.truth(pre, b)), 1)
    return found


def members(transition: Transition, signature: Domain) -> ObjectsOf:
    return partial(objects_of, objects=transition.objects, domain=signature)


def with_context(
    operator: Operator, support: Support, wrong: Sequence[Case], signature: Domain
) -> tuple[Operator, Support] | None:
    """The operator with what best tells its steps from the `wrong` ones, which met its preconditions too."""
    options = [*_some_object(operator, support, MAX_NEW_PARAMETERS, signature)]
    options += [(op, support) for op in _no_object(operator, support, wrong, signature)]
    # The more that can be said of other objects, the likelier that a pair of such atoms tells them apart by luck.
    sayable = {atom for case in support.items() for p in patterns(case, _NEW, signature).values() for atom in p}
    ranked = []
    for number, (narrower, _) in enumerate(options):
        left = len(meeting(narrower, (t for t, _ in wrong), signature))
        objects = max(len(narrower.parameters) - len(operator.parameters), 1)
        if is_telling(len(wrong), left, len(support), max(len(sayable), 1) ** (objects + 1)):
            ranked.append((left, objects, number))
    return options[min(ranked)[-1]] if ranked else None


def _some_object(
    operator: Operator, support: Support, depth: int, signature: Domain
) -> Iterator[tuple[Operator, Support]]:
    """With further parameters, and all that always held of the objects that they stand for."""
    variable = f"? {len(operator.parameters) + MAX_EXTRA_OBJECTS}"  # past the variables of its effects
    for pattern, objects in witnessed(list(support.items()), variable, signature):
        parameters = (*operator.parameters, Parameter(variable, type_in(pattern, variable, signature)))
        wider = replace(operator, parameters=parameters).extended(pre=sorted(pattern))
        bindings = {t: {**binding, variable: obj} for (t, binding), obj in zip(support.items(), objects)}
        yield wider, bindings
        if depth > 1:
            for widest, further in _some_object(wider, bindings, depth - 1, signature):
                if any(variable in atom.args for atom in widest.pre[len(wider.pre) :]):
                    yield widest, further


def _no_object(
    operator: Operator, support: Support, wrong: Sequence[Case], signature: Domain
) -> Iterator[Operator]:
    """With a `forall` against what some object had in the most failures, and none in any success."""
    good = {p for case in support.items() for p in patterns(case, _NEW, signature).values()}
    bad = Counter(frozenset(patterns(case, _NEW, signature).values()) for case in wrong)
    vocabulary = sorted(frozenset[Atom]().union(*good, *(p for seen in bad for p in seen)))

    @cache
    def traits(pattern: Pattern) -> frozenset[tuple[Atom, Atom, bool]]:
        """An atom that holds, with another and whether that does."""
        return frozenset((atom, other, other in pattern) for atom in pattern for other in vocabulary)

    harmless = frozenset().union(*map(traits, good))
    counts = Counter[tuple[Atom, Atom, bool]]()
    for seen, times in bad.items():
        counts.update(dict.fromkeys(frozenset().union(*map(traits, seen)) - harmless, times))
    for atom, other, true in sorted(counts, key=lambda trait: (-counts[trait], trait[0] != trait[1], trait))[:1]:
        variable = named_after(type_in([atom], _NEW, signature), operator.variables)
        body = bound(disjunction([Not(atom), Not(other) if true else other]), {_NEW: variable.name})
        if signature.overlap(variable.type, type_in([other], _NEW, signature)):
            yield replace(operator, conditions=(*operator.conditions, Forall((variable,), body)))
