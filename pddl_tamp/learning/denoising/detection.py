"""A quick look at whether traces may be noisy, so that clean ones cost nothing more."""

from collections.abc import Sequence
from itertools import pairwise

from pddl_tamp.learning.transitions import Episode


def may_be_noisy(episodes: Sequence[Episode]) -> bool:
    """Whether there is either of two signs of noise.

    One is that an action both adds and deletes atoms of one role. The other is that an atom changes and changes
    back in two steps that name none of its objects.
    """
    rises: dict[tuple[str, str, tuple[int, ...]], bool] = {}  # by role
    for episode in episodes:
        for t in episode:
            slots = {obj: i for i, obj in enumerate(t.step.args)}
            if len(slots) < len(t.step.args):
                continue  # with one object in two arguments, its roles are ambiguous
            for atom in t.changes:
                role = (t.step.name, atom.predicate, tuple(slots.get(obj, -1) for obj in atom.args))
                rose = atom in t.added
                if rises.setdefault(role, rose) != rose:
                    return True
        for first, second in pairwise(episode):
            named = {*first.step.args, *second.step.args}
            if any(atom.args and named.isdisjoint(atom.args) for atom in first.changes & second.changes):
                return True
    return False
