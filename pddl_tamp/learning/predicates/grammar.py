"""The grammar of candidate predicates.

    term       a numeric feature, or a difference, distance or angle between things (`relations.py`)
    test       bounds on a term; a string that equals a text or another string; a string that names an object
    candidate  a test; or a test or goal predicate with one argument quantified by "some" or "all"

Negations and conjunctions are formed on demand, by the search.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import permutations, product

import numpy as np

from pddl_tamp.learning.predicates.cases import Grouping, Occasions
from pddl_tamp.learning.predicates.definitions import Formula, free_variables, is_in_way, negation, renamed
from pddl_tamp.learning.predicates.description_length import SIZE, incidental_length
from pddl_tamp.learning.predicates.evaluation import truth_of
from pddl_tamp.learning.predicates.relations import numeric_terms
from pddl_tamp.learning.predicates.table import OBJECTS, Candidate, FeatureTable
from pddl_tamp.learning.predicates.thresholds import threshold_tests
from pddl_tamp.world.features import FeatureKey

MAX_TEXTS = 12  # of one feature, the commonest first
_TEXT_SIZE = 0.9  # of a test on one string: just under a number's, so that it is preferred
_SWAPPED = {"?a": "?b", "?b": "?a"}


def candidates(table: FeatureTable, grouping: Grouping, given: Sequence[Candidate]) -> list[Candidate]:
    """The smallest candidate for each extension, a predicate and its negation counting as one.

    One that is constant is left out. So is one with a parameter of a common type that no action or goal has,
    since what actions do to the objects of its subtypes will differ.
    """
    seen = {_extension(c, table) for c in given}
    kept = list[Candidate]()

    def keep(offered: Sequence[Candidate]) -> None:
        for candidate in sorted(offered, key=lambda c: c.size):
            extension = _, truth = _extension(candidate, table)
            if extension not in seen and any(truth):
                seen.add(extension)
                kept.append(candidate)

    occasions = Occasions(grouping, given)
    bounded = [c for term in numeric_terms(table, occasions) for c in threshold_tests(term, table, occasions)]
    keep([*_text_tests(table), *bounded])
    # To say "some" hides a test's accidents, but does not remove them, so they count in its size.
    bodies = [
        replace(c, size=c.size + incidental_length(c, grouping) / SIZE)
        for c in kept
        if _is_nearness(c.formula) or not grouping.bystanders(c).any()
    ]
    keep([q for c in (*given, *bodies) for q in quantified(c, table)])
    used = {parameter.type for action in table.signature.operators for parameter in action.parameters}
    used.update(*table.types, *(c.types for c in given))
    return [c for c in kept if used.issuperset(c.types)]


def is_witness(candidate: Candidate, grouping: Grouping) -> bool:
    """Whether it says what is next to a thing, and changes for one bystander at most."""
    return _is_nearness(candidate.formula) and grouping.bystanders(candidate).max() == 1


def _is_nearness(formula: Formula) -> bool:
    match formula:
        case ["within", ["distance", _], None, _] | ["same" | "some", *_]:
            return True
        case ["within", ["minus", _, ["feature", *_]], float(low), float(high)]:
            return low < 0 < high
    return False


def _extension(candidate: Candidate, table: FeatureTable) -> tuple[tuple[str, ...], bytes]:
    """Its types and where it holds, flipped if need be so that the first atom is false."""
    truth = candidate.truth[table.fitting(candidate.types)]
    return candidate.types, np.packbits(truth ^ truth[:1]).tobytes()


def negated(candidate: Candidate, table: FeatureTable) -> Candidate:
    truth = table.fitting(candidate.types) & ~candidate.truth
    if candidate.opposite:
        return Candidate(candidate.opposite, candidate.types, truth, candidate.size, candidate.formula)
    return Candidate(negation(candidate.formula), candidate.types, truth, candidate.size)


def quantified(candidate: Candidate, table: FeatureTable) -> Iterator[Candidate]:
    """The candidate with one of its arguments bound by "some". A unary one is also bound by "all"."""
    bound = partial(replace, candidate, size=candidate.size + 1, opposite=None)
    if len(candidate.types) == 1:
        body = "?c", candidate.types[0], renamed(candidate.formula, {"?a": "?c"})
        yield bound(formula=("some", *body), types=(), truth=candidate.truth.any(1))
        yield bound(formula=("all", *body), types=(), truth=~negated(candidate, table).truth.any(1))
    elif len(candidate.types) == 2:
        first, second = candidate.types
        truth = candidate.truth & ~np.eye(table.width, dtype=bool)  # "some" means some other object
        swapped = renamed(candidate.formula, _SWAPPED)
        yield bound(formula=("some", "?b", second, candidate.formula), types=(first,), truth=truth.any(2))
        yield bound(formula=("some", "?b", first, swapped), types=(second,), truth=truth.any(1))


def with_obstacle_named(candidate: Candidate, table: FeatureTable) -> Candidate | None:
    """For "something is in the way of ?a", the relation "?a is in the way of ?b"; for any other, None."""
    match candidate.formula, candidate.types:
        case ["some", variable, type_, body], [own_type] if is_in_way(body):
            formula = renamed(body, {variable: "?a", "?a": "?b"})
            types = type_, own_type
            return Candidate(formula, types, truth_of(formula, types, table), candidate.size)
    return None


def conjunctions(one: Candidate, other: Candidate, table: FeatureTable) -> Iterator[Candidate]:
    """The conjunctions of two predicates or their negations, over the parameters of the one that has more.

    Each has a positive part, after which it can be named, and a conjunction within it is never negated.
    """
    wide, narrow = sorted((one, other), key=lambda c: -len(c.types))
    arity = len(wide.types)
    if arity > 2:
        return
    wides, narrows = ([c] if c.formula[0] == "and" else [c, negated(c, table)] for c in (wide, narrow))
    # Each of the narrow one's parameters is one of the wide one's, whose type it must include.
    for positions in permutations(range(arity), len(narrow.types)):
        if all(table.signature.fits(wide.types[i], type_) for i, type_ in zip(positions, narrow.types)):
            unshared = [1 + i for i in range(arity) if i not in positions]
            for a, b in product(wides, narrows):
                formula = "and", a.formula, renamed(b.formula, _SWAPPED) if positions[:1] == (1,) else b.formula
                truth = b.truth.swapaxes(1, 2) if positions == (1, 0) else np.expand_dims(b.truth, unshared)
                both = a.truth & truth
                if (
                    (a.formula[0], b.formula[0]) != ("not", "not")
                    and both.any()
                    and not np.array_equal(both, a.truth)
                ):
                    yield Candidate(formula, a.types, both, a.size + b.size + 1, parts=(one, other))


def _feature(key: FeatureKey, owner: str | None = None) -> Formula:
    return "feature", owner or key.owner, key.name, key.item


def _text_tests(table: FeatureTable) -> Iterator[Candidate]:
    """Tests on strings: that one is a common text, that it names an object, or that it equals another."""
    object_names = set(table.names.ravel().tolist()) - {"", *table.signature.constants}

    def typed(formula: Formula, size: float) -> Iterator[Candidate]:
        """The test as a candidate for each choice of types among the objects of which it ever holds."""
        truth = truth_of(formula, ["object"] * len(free_variables(formula)), table)
        if truth.any():
            others = [tuple(a for a in range(1, truth.ndim) if a != axis) for axis in range(1, truth.ndim)]
            for types in product(*(table.types_with(np.asarray(truth.any(axes))) for axes in others)):
                yield Candidate(formula, types, truth & table.fitting(types), size)

    for key, values in table.texts.items():
        feature = _feature(key)
        counts = Counter(v for v in values.ravel().tolist() if isinstance(v, str) and v not in object_names)
        for text, _ in counts.most_common(MAX_TEXTS):
            yield from typed(("is", feature, text), _TEXT_SIZE)
        yield from typed(("names", feature, "?b" if key.owner == OBJECTS else "?a"), _TEXT_SIZE)
        if key.owner == OBJECTS:
            yield from typed(("same", feature, _feature(key, "?b")), 2)
    for key, other in permutations(table.texts, 2):
        if key.owner == OBJECTS and other.owner != OBJECTS:
            yield from typed(("same", _feature(key), _feature(other)), 2)
