"""Preconditions on objects that the action does not name. They are learned only where failures call for them.

There are two kinds. "Some object is like this" becomes an extra parameter of the operator, and "no object is like
this" becomes a `forall`.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain, islice, repeat

from pddl_tamp.learning.naming import named_after
from pddl_tamp.learning.operators.effects import MAX_EXTRA_OBJECTS
from pddl_tamp.learning.operators.negation import is_significant
from pddl_tamp.learning.operators.other_objects import Case, Pattern, patterns, type_in, witnessed
from pddl_tamp.learning.operators.outliers import tolerance
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import Atom, Parameter
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.formulas import Condition, Forall, Not, bound, disjunction
from pddl_tamp.logic.lifting import Binding
from pddl_tamp.logic.situation import Situation

MAX_QUANTIFIERS = 3  # quantified preconditions that are added to one operator
MAX_NEW_PARAMETERS = 2  # at once, as in a key that fits the lock of the door
_NEW = "? new"

Support = Mapping[Transition, Binding]  # the transitions that show an operator
_Sightings = Counter[frozenset[Pattern]]  # how many steps had other objects with just these patterns
_Trait = tuple[Atom, Atom, bool]  # of a pattern: an atom in it, another atom, and whether that is in it too


def applicable_cases(operator: Operator, transitions: Iterable[Transition], signature: Domain) -> list[Case]:
    """The transitions before which the operator applies, each with one binding that shows it."""
    literals = [*zip(operator.pre, repeat(True)), *zip(operator.pre_not, repeat(False))]
    found: list[Case] = []
    for t in transitions:
        given = t.binding(operator.variables)
        extra = operator.parameters[len(given) :]
        # Most transitions fail a literal over the step's own arguments, which is quick to test.
        free = {name for name, _ in extra}
        if any(free.isdisjoint(a.args) and a.bind(given).holds(t.before) != wanted for a, wanted in literals):
            continue
        if not extra and not operator.conditions:
            found.append((t, given))
            continue
        state = Situation(t.before, t.objects_of(signature))
        pre = operator.precondition
        found += islice(((t, b) for b in state.candidates(extra, pre, given) if state.truth(pre, b)), 1)
    return found


def with_quantifiers(
    operator: Operator, support: Support, negatives: Sequence[Transition], signature: Domain, sparing: bool = False
) -> tuple[Operator, Support]:
    """The operator with the quantified preconditions that the negatives call for, and its new support.

    To be `sparing` is to leave out a `forall` that no demonstration had to bring about. Plans like those do not
    need it, and without it the domain may be STRIPS, which every planner reads. It is also to leave out an object
    that has no relation to the step's own: that "something is done already" is seldom why a step works.
    And a few successes may break a `forall`, as near an invented bound; otherwise it would get a chance exception.
    """
    for _ in range(MAX_QUANTIFIERS):
        wrong = applicable_cases(operator, negatives, signature)
        narrower = _with_quantifier(operator, support, wrong, signature, sparing) if wrong else None
        if not narrower:
            break
        operator, support = narrower
        negatives = [t for t, _ in wrong]
    return operator, support


def _with_quantifier(
    operator: Operator, support: Support, wrong: Sequence[Case], signature: Domain, sparing: bool
) -> tuple[Operator, Support] | None:
    """The operator with the quantified precondition that rules out the most `wrong` cases, and its new support.

    The wrong cases met its preconditions and yet went otherwise. None if no option does better than chance.
    """
    good = _sightings(support.items(), signature)
    options = [*_some_object(operator, support, MAX_NEW_PARAMETERS, signature)]
    if sparing:
        options = [(wider, own) for wider, own in options if _is_linked(wider, operator)]
    outliers = tolerance(support) if sparing else 0
    universal = _no_object(operator, good, _sightings(wrong, signature), outliers, signature)
    if universal and (not sparing or _is_brought_about(universal.conditions[-1], support, signature)):
        condition = universal.conditions[-1]
        kept = {
            t: b for t, b in support.items() if Situation(t.before, t.objects_of(signature)).truth(condition, b)
        }
        options.append((universal, kept))
    # The more that can be said of other objects, the likelier that a pair of such atoms tells them apart by luck.
    sayable = max(len({atom for pattern in chain(*good) for atom in pattern}), 1)
    ranked = []
    for number, (narrower, _) in enumerate(options):
        left = len(applicable_cases(narrower, (t for t, _ in wrong), signature))
        objects = max(len(narrower.parameters) - len(operator.parameters), 1)
        if is_significant(len(wrong), left, len(support), sayable ** (objects + 1)):
            ranked.append((left, objects, number))
    if not ranked:
        return None
    *_, best = min(ranked)
    return options[best]


def _is_linked(wider: Operator, operator: Operator) -> bool:
    """Whether a new precondition relates a new parameter to an old one, as a key's does to its door."""
    return any(not set(atom.args).isdisjoint(operator.variables) for atom in wider.pre[len(operator.pre) :])


def _is_brought_about(condition: Condition, support: Support, signature: Domain) -> bool:
    """Whether, for the objects of some step, the condition was false earlier in its episode."""
    return any(
        not Situation(state, t.objects_of(signature)).truth(condition, binding)
        for t, binding in support.items()
        for state in t.states[: t.position]
    )


def _some_object(
    operator: Operator, support: Support, depth: int, signature: Domain
) -> Iterator[tuple[Operator, Support]]:
    """The operator with up to `depth` more parameters, and all that always held of their objects."""
    variable = f"? {len(operator.parameters) + MAX_EXTRA_OBJECTS}"  # past the variables of its effects
    for pattern, objects in witnessed(list(support.items()), variable, signature).items():
        parameters = (*operator.parameters, Parameter(variable, type_in(sorted(pattern), variable, signature)))
        wider = replace(operator, parameters=parameters).extended(pre=sorted(pattern))
        bindings = {t: {**binding, variable: obj} for (t, binding), obj in zip(support.items(), objects)}
        yield wider, bindings
        if depth > 1:
            for widest, further in _some_object(wider, bindings, depth - 1, signature):
                if any(variable in atom.args for atom in widest.pre[len(wider.pre) :]):
                    yield widest, further


def _sightings(cases: Iterable[Case], signature: Domain) -> _Sightings:
    return Counter(frozenset(patterns(case, _NEW, signature).values()) for case in cases)


def _no_object(
    operator: Operator, good: _Sightings, bad: _Sightings, outliers: int, signature: Domain
) -> Operator | None:
    """The operator with a `forall` against the trait that most failures show, and no success but `outliers`."""
    vocabulary = frozenset[Atom]().union(*chain(*good, *bad))

    @cache
    def traits(pattern: Pattern) -> frozenset[_Trait]:
        return frozenset((atom, other, other in pattern) for atom in pattern for other in vocabulary)

    def steps_with(sightings: _Sightings) -> Counter[_Trait]:
        steps = Counter[_Trait]()
        for seen, times in sightings.items():
            steps.update(dict.fromkeys(frozenset().union(*map(traits, seen)), times))
        return steps

    successes = steps_with(good)
    counts = {trait: times for trait, times in steps_with(bad).items() if successes[trait] <= outliers}
    if not counts:
        return None
    # In a tie, a trait of a single atom is the simpler.
    atom, other, true = min(
        counts, key=lambda trait: (-counts[trait], trait[0] != trait[1], successes[trait], trait)
    )
    variable = named_after(type_in([atom], _NEW, signature), operator.variables)
    if not signature.overlap(variable.type, type_in([other], _NEW, signature)):
        return None
    body = bound(disjunction([Not(atom), Not(other) if true else other]), {_NEW: variable.name})
    return replace(operator, conditions=(*operator.conditions, Forall((variable,), body)))
