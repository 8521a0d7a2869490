"""LOFT's precondition search: few atoms that hold before an effect's transitions and not before the others.

The positives are the lifted states of the effect's own transitions, and the negatives are the action's other
transitions. A best-first search starts from the positives, and a move drops one atom. It minimizes

    false positives - 10 * true positives + 0.1 * variables + 0.01 * atoms

The best set that it meets is one precondition. The search is then repeated on the positives that are still
uncovered, so an effect may get several preconditions. Sets of atoms are the bit masks of `Coverage`.
"""

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence

from pddl_tamp.learning.operators.coverage import Coverage, SignedAtom
from pddl_tamp.logic.atoms import Atom, Atoms, is_variable

# LOFT's weights in the score, where a false positive weighs 1, and its limit on one search.
TRUE_POSITIVE = 10
VARIABLE = 0.1
ATOM = 0.01
MAX_EXPANSIONS = 100


def search_preconditions(states: Sequence[Atoms], negatives: Coverage, deleted: Sequence[Atom]) -> Iterator[Atoms]:
    """Preconditions that together cover the lifted `states`, each the best for those still uncovered.

    Among equal scores we prefer atoms that the operator uses up, as these are seldom coincidences.
    """
    atoms = {bit: literal.atom for literal, bit in negatives.bits.items() if literal.positive}
    positives = Counter(negatives.mask(map(SignedAtom, state)) for state in states)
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
        _, chosen = best
        yield frozenset(atom for bit, atom in atoms.items() if chosen & bit)
        positives = Counter({state: n for state, n in positives.items() if state & chosen != chosen})
