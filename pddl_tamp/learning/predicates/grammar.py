"""The grammar of candidate predicates.

    term       a numeric feature, the difference of a feature between two things, or the length of 2 or 3 of those
    test       bounds on a term; a string that equals a text or another string; a string that names an object
    candidate  a test; or a test or goal predicate with one argument quantified by "some"

Negations and conjunctions are formed on demand, by the search.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations, product

import numpy as np

from pddl_tamp.learning.predicates.cases import Grouping
from pddl_tamp.learning.predicates.classifiers import names
from pddl_tamp.learning.predicates.definitions import Formula, negation, renamed
from pddl_tamp.learning.predicates.table import OBJECTS, Candidate, FeatureKey, FeatureTable
from pddl_tamp.learning.predicates.thresholds import Term, threshold_tests

MAX_TEXTS = 12  # of one feature, the commonest first
MAX_COORDINATES = 4  # among which distances are taken
_TEXT_SIZE = 0.9  # of a test on one string: just under a number's, so that it is preferred
_SWAPPED = {"?a": "?b", "?b": "?a"}


def candidates(table: FeatureTable, grouping: Grouping, given: Sequence[Candidate]) -> list[Candidate]:
    """The smallest candidate for each extension, a predicate and its negation counting as one.

    One that is constant is left out. So is one whose atoms change for bystanders, since no operator could state
    that, unless it says what is next to a thing and has one bystander at most.
    """
    seen = {_extension(c, table) for c in given}
    kept = list[Candidate]()

    def keep(offered: Sequence[Candidate]) -> None:
        for candidate in sorted(offered, key=lambda c: c.size):
            extension = _, truth = _extension(candidate, table)
            if extension not in seen and any(truth):
                seen.add(extension)
                allowed = 1 if _is_nearness(candidate.formula) else 0
                if grouping.bystanders(candidate).max() <= allowed:
                    kept.append(candidate)

    keep(
        [
            *_text_tests(table),
            *(c for term in _terms(table) for c in threshold_tests(term, table, grouping, given)),
        ]
    )
    keep([q for c in (*given, *kept) for q in quantified(c, table)])
    return kept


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
    return Candidate(negation(candidate.formula), candidate.types, truth, candidate.size)


def quantified(candidate: Candidate, table: FeatureTable) -> Iterator[Candidate]:
    """The candidate with one of its arguments bound by "some". A unary one is also quantified negated."""
    if len(candidate.types) == 1:
        for c in (candidate, negated(candidate, table)):
            formula: Formula = "some", "?c", c.types[0], renamed(c.formula, {"?a": "?c"})
            yield Candidate(formula, (), np.asarray(c.truth.any(1)), c.size + 1)
    elif len(candidate.types) == 2:
        first, second = candidate.types
        truth = candidate.truth & ~np.eye(table.width, dtype=bool)  # "some" means some other object
        size = candidate.size + 1
        formula = candidate.formula
        yield Candidate(("some", "?b", second, formula), (first,), truth.any(2), size)
        yield Candidate(("some", "?b", first, renamed(formula, _SWAPPED)), (second,), truth.any(1), size)


def conjunctions(one: Candidate, other: Candidate, table: FeatureTable) -> Iterator[Candidate]:
    """The conjunctions of two predicates or their negations, over the parameters of the one that has more."""
    wide, narrow = sorted((one, other), key=lambda c: -len(c.types))
    arity = len(wide.types)
    count = len(narrow.types)
    # The narrow one's parameters are those of the wide one from `start` on.
    for start in range(arity - count + 1 if count else 1):
        if arity <= 2 and wide.types[start : start + count] == narrow.types:
            unshared = [1 + i for i in range(arity) if not start <= i < start + count]
            for a, b in product((wide, negated(wide, table)), (narrow, negated(narrow, table))):
                formula = "and", a.formula, renamed(b.formula, _SWAPPED) if start else b.formula
                yield Candidate(formula, a.types, a.truth & np.expand_dims(b.truth, unshared), a.size + b.size + 1)


def _feature(key: FeatureKey, owner: str | None = None) -> Formula:
    return "feature", owner or key.owner, key.name, key.item


def _terms(table: FeatureTable) -> Iterator[Term]:
    """Each numeric feature, then differences between features of one name, and distances made of those."""
    # Differences can be the coordinates of one distance if they are between the same things, and in the same list.
    differences = defaultdict[tuple[object, ...], list[Term]](list)
    for key, values in table.numbers.items():
        size = 1 if key.item is None else 2
        if key.owner != OBJECTS:
            yield Term(_feature(key), (), values, size)
            continue
        own_types = table.types_with(~np.isnan(values))
        yield from (Term(_feature(key), (type_,), values, size) for type_ in own_types)
        if np.nanmin(values) == np.nanmax(values):
            continue
        listed = None if key.item is None else key.name
        for other, theirs in table.numbers.items():
            if other.owner != OBJECTS and other._replace(owner=OBJECTS) == key:
                formula = "minus", _feature(key), _feature(other)
                for type_ in own_types:
                    term = Term(formula, (type_,), values - theirs[:, None], size + 2)
                    differences[other.owner, type_, listed].append(term)
        formula = "minus", _feature(key), _feature(key, "?b")
        pairwise = values[:, :, None] - values[:, None, :]
        for types in product(own_types, repeat=2):
            differences[types, listed].append(Term(formula, types, pairwise, size + 2))
    for terms in differences.values():
        yield from terms
        for count in (2, 3):
            for parts in combinations(terms[:MAX_COORDINATES], count):
                length = np.sqrt(sum(part.values**2 for part in parts))
                distance = "distance", tuple(part.formula for part in parts)
                yield Term(distance, parts[0].types, length, parts[0].size + 1)


def _text_tests(table: FeatureTable) -> Iterator[Candidate]:
    """Tests on strings: that one is a common text, that it names an object, or that it equals another."""
    objects = np.full((len(table.states), table.width), "", object)
    for row, own in enumerate(table.objects):
        objects[row, : len(own)] = own
    object_names = set(objects.ravel().tolist()) - {"", *table.signature.constants}
    naming = np.frompyfunc(names, 2, 1)
    is_same = np.frompyfunc(lambda one, other: isinstance(one, str) and names(other, one), 2, 1)

    def typed(formula: Formula, truth: np.ndarray, size: float) -> Iterator[Candidate]:
        """The test as a candidate for each choice of types among the objects of which it ever holds."""
        truth = truth.astype(bool)
        if truth.ndim > 1:
            truth &= table.fitting(["object"] * (truth.ndim - 1))
        if truth.any():
            others = [tuple(a for a in range(1, truth.ndim) if a != axis) for axis in range(1, truth.ndim)]
            for types in product(*(table.types_with(np.asarray(truth.any(axes))) for axes in others)):
                yield Candidate(formula, types, truth & table.fitting(types), size)

    for key, values in table.texts.items():
        feature = _feature(key)
        counts = Counter(v for v in values.ravel().tolist() if isinstance(v, str) and v not in object_names)
        for text, _ in counts.most_common(MAX_TEXTS):
            yield from typed(("is", feature, text), values == text, _TEXT_SIZE)
        if key.owner != OBJECTS:
            yield from typed(("names", feature, "?a"), naming(values[:, None], objects), _TEXT_SIZE)
            continue
        yield from typed(("names", feature, "?b"), naming(values[:, :, None], objects[:, None, :]), _TEXT_SIZE)
        yield from typed(("same", feature, _feature(key, "?b")), is_same(values[:, :, None], values[:, None]), 2)
    for (key, values), (other, theirs) in permutations(table.texts.items(), 2):
        if key.owner == OBJECTS and other.owner != OBJECTS:
            yield from typed(("same", _feature(key), _feature(other)), is_same(values, theirs[:, None]), 2)
