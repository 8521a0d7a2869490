"""A quick look at whether traces may be noisy, so that clean ones cost nothing more."""

from collections.abc import Sequence
from itertools import pairwise

from pddl_tamp.learning.transitions import Episode


def may_be_noisy(episodes: Sequence[Episode]) -> bool:
    """Whether one action moves like atoms both ways, or an atom flickers while the steps are about other
    objects."""
    seen: set[tuple[str, str, tuple[int, ...], bool]] = set()
    for episode in episodes:
        for t in episode:
            if len(slots := {obj: i for i, obj in enumerate(t.step.args)}) == len(t.step.args):
                for atom in t.added | t.deleted:
                    role = (t.step.name, atom.predicate, tuple(slots.get(o, -1) for o in atom.args))
                    rises = atom in t.added
                    if (*role, not rises) in seen:
                        return True
                    seen.add((*role, rises))
        for first, second in pairwise(episode):
            named = {*first.step.args, *second.step.args}
            flickers = (first.added & second.deleted) | (first.deleted & second.added)
            if any(atom.args and named.isdisjoint(atom.args) for atom in flickers):
                return True
    return False
