"""LOFT's best-first search for preconditions, for actions that have been seen to fail."""

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence

from pddl_tamp.learning.operators.coverage import Coverage, Literal
from pddl_tamp.logic.atoms import Atom, is_variable

TRUE_POSITIVE, VARIABLE, ATOM = 10, 0.1, 0.01  # weights in the score; a false positive weighs 1
MAX_EXPANSIONS = 100


def search_preconditions(
    states: Sequence[frozenset[Atom]], negatives: Coverage, deleted: Sequence[Atom]
) -> Iterator[frozenset[Atom]]:
    """Preconditions that together cover the lifted `states`, each the best for those still uncovered.

    Among equal scores we prefer atoms that the operator uses up, as these are seldom coincidences.
    """
    atoms = {bit: literal.atom for literal, bit in negatives.bits.items() if literal.positive}
    positives = Counter(negatives.mask(map(Literal, state)) for state in states)
    uses: Counter[str] = Counter()  # per variable: the mask of the atoms that have it
    for bit, atom in atoms.items():
        uses.update(dict.fromkeys(filter(is_variable, atom.args), bit))

    consumed = sum(bit for bit, atom in atoms.items() if atom in deleted)

    def score(mask: int) -> tuple[float, int]:
        covered = sum(weight for state, weight in positives.items() if state & mask == mask)
        variables = sum(bool(mask & used) for used in uses.values())
        value = negatives.count(mask) - TRUE_POSITIVE * covered + VARIABLE * variables + ATOM * mask.bit_count()
        return value, -(mask & consumed).bit_count()

    while positives:
        queue = sorted((score(mask), mask) for mask in positives)
        best = queue[0]
        seen = set(positives)
        for _ in range(MAX_EXPANSIONS):
            if not queue:
                break
            _, mask = heapq.heappop(queue)
            for child in (mask ^ bit for bit in atoms if mask & bit):
                if child not in seen:
                    seen.add(child)
                    entry = (score(child), child)
                    best = min(best, entry)
                    heapq.heappush(queue, entry)
        yield frozenset(atom for bit, atom in atoms.items() if best[1] & bit)
        positives = Counter({state: n for state, n in positives.items() if state & best[1] != best[1]})
