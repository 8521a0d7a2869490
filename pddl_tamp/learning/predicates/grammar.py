"""The candidates: tests on features and on their differences, and their negations, quantifications and
conjunctions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations, product

import numpy as np

from pddl_tamp.learning.predicates.classifiers import names
from pddl_tamp.learning.predicates.definitions import Formula, negation, renamed
from pddl_tamp.learning.predicates.steps import Steps
from pddl_tamp.learning.predicates.table import OBJECTS, Candidate, Column, Table
from pddl_tamp.learning.predicates.thresholds import Term, tests

MAX_TEXTS = 12  # of one feature, the commonest first
MAX_COORDINATES = 4  # among which distances are taken
_SWAPPED = {"?a": "?b", "?b": "?a"}


def candidates(table: Table, steps: Steps, given: Sequence[Candidate]) -> list[Candidate]:
    """The smallest of each meaning, a predicate and its negation counting as one.

    One whose atoms change for bystanders is of no use to an operator, unless it says what is next to a thing.
    """
    basic = [*_text_tests(table), *(c for term in _terms(table) for c in tests(term, table, steps, given))]
    seen = {_meaning(c, table) for c in given}
    kept = list[Candidate]()

    def keep(offered: Sequence[Candidate]) -> None:
        for candidate in sorted(offered, key=lambda c: c.size):
            if (meaning := _meaning(candidate, table)) not in seen and any(meaning[1]):
                seen.add(meaning)
                if steps.bystanders(candidate).max() <= _is_nearness(candidate.formula):
                    kept.append(candidate)

    keep(basic)
    keep([q for c in (*given, *kept) for q in quantified(c, table)])
    return kept


def _is_nearness(formula: Formula) -> bool:
    if formula[0] != "within":
        return formula[0] in ("same", "some")
    _, term, low, high = formula
    plain_difference = term[0] == "minus" and term[2][0] == "feature"
    return high is not None and (
        low is None if term[0] == "distance" else plain_difference and low is not None and low < 0 < high
    )


def _meaning(candidate: Candidate, table: Table) -> tuple[tuple[str, ...], bytes]:
    truth = candidate.truth[table.fitting(candidate.types)]
    return candidate.types, np.packbits(truth ^ truth[:1]).tobytes()


def negated(candidate: Candidate, table: Table) -> Candidate:
    truth = table.fitting(candidate.types) & ~candidate.truth
    return Candidate(negation(candidate.formula), candidate.types, truth, candidate.size)


def quantified(candidate: Candidate, table: Table) -> Iterator[Candidate]:
    if len(candidate.types) == 1:
        for c in (candidate, negated(candidate, table)):
            formula: Formula = "some", "?c", c.types[0], renamed(c.formula, {"?a": "?c"})
            yield Candidate(formula, (), np.asarray(c.truth.any(1)), c.size + 1)
    elif len(candidate.types) == 2:
        (first, second), truth = candidate.types, candidate.truth & ~np.eye(table.width, dtype=bool)
        size = candidate.size + 1
        formula = candidate.formula
        yield Candidate(("some", "?b", second, formula), (first,), truth.any(2), size)
        yield Candidate(("some", "?b", first, renamed(formula, _SWAPPED)), (second,), truth.any(1), size)


def conjunctions(one: Candidate, other: Candidate, table: Table) -> Iterator[Candidate]:
    """Of two predicates or their negations, over the parameters of the one that has more."""
    wide, narrow = sorted((one, other), key=lambda c: -len(c.types))
    count = len(narrow.types)
    for start in range(len(wide.types) - count + 1 if count else 1):
        if len(wide.types) <= 2 and wide.types[start : start + count] == narrow.types:
            for a, b in product((wide, negated(wide, table)), (narrow, negated(narrow, table))):
                spread = np.expand_dims(
                    b.truth, [1 + i for i in range(len(a.types)) if not start <= i < start + count]
                )
                formula = "and", a.formula, renamed(b.formula, _SWAPPED) if start else b.formula
                yield Candidate(formula, a.types, a.truth & spread, a.size + b.size + 1)


def _feature(column: Column, owner: str | None = None) -> Formula:
    return "feature", owner or column.owner, column.name, column.item


def _terms(table: Table) -> Iterator[Term]:
    own = {c: table.types_with(~np.isnan(v)) for c, v in table.numbers.items() if c.owner == OBJECTS}
    differences: dict[tuple[object, ...], list[Term]] = {}
    for column, values in table.numbers.items():
        size = 1 if column.item is None else 2
        if column.owner != OBJECTS:
            yield Term(_feature(column), (), values, size)
            continue
        yield from (Term(_feature(column), (type_,), values, size) for type_ in own[column])
        if not _varies(values):
            continue
        listed = None if column.item is None else column.name
        for other, theirs in table.numbers.items():
            if other.owner != OBJECTS and other[1:] == column[1:]:
                for type_ in own[column]:
                    term = Term(
                        ("minus", _feature(column), _feature(other)), (type_,), values - theirs[:, None], size + 2
                    )
                    differences.setdefault((other.owner, type_, listed), []).append(term)
        for types in product(own[column], repeat=2):
            formula = "minus", _feature(column), _feature(column, "?b")
            term = Term(formula, types, values[:, :, None] - values[:, None, :], size + 2)
            differences.setdefault((types, listed), []).append(term)
    for terms in differences.values():
        yield from terms
        for count in (2, 3):
            for parts in combinations(terms[:MAX_COORDINATES], count):
                length = np.sqrt(sum(part.values**2 for part in parts))
                yield Term(
                    ("distance", tuple(p.formula for p in parts)), parts[0].types, length, parts[0].size + 1
                )


def _varies(values: np.ndarray) -> bool:
    return bool(np.nanmin(values) < np.nanmax(values))


def _text_tests(table: Table) -> Iterator[Candidate]:
    objects = np.full((len(table.states), table.width), "", object)
    for row, own in enumerate(table.objects):
        objects[row, : len(own)] = own
    object_names = set(objects.ravel().tolist()) - {"", *table.signature.constants}
    naming = np.frompyfunc(names, 2, 1)
    is_same = np.frompyfunc(lambda one, other: isinstance(one, str) and names(other, one), 2, 1)

    def typed(formula: Formula, truth: np.ndarray, size: float) -> Iterator[Candidate]:
        if (truth := truth.astype(bool)).ndim > 1:
            truth &= table.fitting(["object"] * (truth.ndim - 1))
        if truth.any():
            others = [tuple(a for a in range(1, truth.ndim) if a != axis) for axis in range(1, truth.ndim)]
            for types in product(*(table.types_with(np.asarray(truth.any(axes))) for axes in others)):
                yield Candidate(formula, types, truth & table.fitting(types), size)

    for column, values in table.texts.items():
        counts = Counter(v for v in values.ravel().tolist() if isinstance(v, str) and v not in object_names)
        for text, _ in counts.most_common(MAX_TEXTS):
            yield from typed(("is", _feature(column), text), values == text, 0.9)
        if column.owner != OBJECTS:
            yield from typed(("names", _feature(column), "?a"), naming(values[:, None], objects), 0.9)
            continue
        yield from typed(("names", _feature(column), "?b"), naming(values[:, :, None], objects[:, None, :]), 0.9)
        yield from typed(
            ("same", _feature(column), _feature(column, "?b")), is_same(values[:, :, None], values[:, None, :]), 2
        )
    for (column, values), (other, theirs) in permutations(table.texts.items(), 2):
        if column.owner == OBJECTS and other.owner != OBJECTS:
            yield from typed(("same", _feature(column), _feature(other)), is_same(values, theirs[:, None]), 2)
