"""Sorts the ground schemas of a normal form into actions, conditional effects and rules, and numbers the facts.

Heuristics see all three as operators, of which only actions cost anything. They also see operators that make
derived atoms false: an atom is false once each of its rules has a condition that fails.
"""

from typing import NamedTuple

import numpy as np

from pddl_tamp.search.budget import Budget
from pddl_tamp.search.kernels import join
from pddl_tamp.search.kernels.atom_table import PREDICATE
from pddl_tamp.search.kernels.bits import WORD_BITS
from pddl_tamp.search.kernels.consequences import NO_ACTION, Consequences, follow
from pddl_tamp.search.kernels.facts import FACTS_PER_ATOM, NEGATION
from pddl_tamp.search.kernels.relaxation import COUNT_BITS
from pddl_tamp.search.kernels.relevance import mark_relevant
from pddl_tamp.search.kernels.rows import Rows, inverted
from pddl_tamp.search.kernels.states import state_words
from pddl_tamp.search.layout import Instances, Layout
from pddl_tamp.search.normal_form import APPLIED, DEMANDED, Kind, NormalForm
from pddl_tamp.search.reachability import Reachable

_UNDERIVED = -1  # as a stratum
_LITERAL_BYTES = 96  # of memory, over all the arrays built here


class _Pairs(NamedTuple):
    """A relation between operators and facts, in a form that NumPy can filter."""

    op: np.ndarray
    fact: np.ndarray

    def where(self, mask: np.ndarray) -> "_Pairs":
        return _Pairs(self.op[mask], self.fact[mask])

    def rows(self, operators: int) -> Rows:
        start = np.zeros(operators + 1, np.uint32)
        start[1:] = np.bincount(self.op, minlength=operators).cumsum()
        return Rows(start, self.fact[self.op.argsort(kind="stable")].astype(np.uint32))


def _pairs(rows: Rows) -> _Pairs:
    owners = np.repeat(np.arange(len(rows.start) - 1), np.diff(rows.start))
    return _Pairs(owners, rows.items[: len(owners)].astype(np.int64))


def _joined(*parts: _Pairs) -> _Pairs:
    return _Pairs(*map(np.concatenate, zip(*parts)))


def lay_out_adl(form: NormalForm, reachable: Reachable, found: Instances, budget: Budget, prune: bool) -> Layout:
    budget.claim(_LITERAL_BYTES * len(found.pre.items))
    settled, operators, all_facts = found.settled, len(found.priced_by), len(found.settled)
    names = list(reachable.compiled.relations)
    relation = reachable.work.atoms[: all_facts // FACTS_PER_ATOM, PREDICATE].repeat(FACTS_PER_ATOM)
    stratum = np.array([form.strata.get(name, _UNDERIVED) for name in names])[relation]
    demanded, applied = (np.array([n.startswith(word) for n in names])[relation] for word in (DEMANDED, APPLIED))
    kind = np.array(form.kinds, np.int8)[reachable.work.operators[:operators, join.SCHEMA]]

    pre, add, delete = map(_pairs, (found.pre, found.add, found.delete))
    pre = pre.where(~(settled | demanded)[pre.fact])
    used = kind != Kind.DEMAND
    used[pre.op[settled[pre.fact ^ NEGATION]]] = False
    action = _actions_of(pre, add, applied, operators)
    used &= used[action]
    if prune:
        used = _relevant(pre, add.where(used[add.op]), found.goal, operators, all_facts)
    pre, add, delete = (pairs.where(used[pairs.op]) for pairs in (pre, add, delete))
    budget.next_pause(0)

    heads = add.where(kind[add.op] == Kind.RULE)
    layer = np.full(operators, _UNDERIVED)
    layer[heads.op] = stratum[heads.fact]
    bodies = pre.where(kind[pre.op] == Kind.RULE)
    cyclic = bodies.where(stratum[bodies.fact] == layer[bodies.op])
    denial_pre, denial_add, denials = _denials(heads, bodies, cyclic, stratum, operators)
    budget.next_pause(0)

    needed = np.zeros(all_facts + operators, np.bool_)  # after the atoms' facts, one per rule: that it fails
    needed[found.goal] = needed[pre.fact] = needed[heads.fact] = True
    if not prune:
        needed[add.fact[add.fact % FACTS_PER_ATOM != NEGATION]] = True
    denying = _achievers_needed(denial_pre, denial_add, needed, denials)
    needed[:all_facts] &= ~settled
    stored = np.flatnonzero(needed[:all_facts] & ~applied)
    needed[stored] = False
    facts = np.concatenate([stored, needed.nonzero()[0]])
    number = np.zeros(len(needed), np.int64)
    number[facts] = np.arange(1, len(facts) + 1)
    budget.next_pause(0)

    kept = used.nonzero()[0]
    kept = kept[np.lexsort((action[kept], layer[kept], kind[kept]))]
    order = np.concatenate([kept, operators + denying.nonzero()[0]])
    place = np.full(operators + denials, -1)
    place[order] = np.arange(len(order))

    def renumbered(real: _Pairs, denial: _Pairs | None = None, last: int = len(facts)) -> _Pairs:
        budget.next_pause(0)
        both = _joined(real, _Pairs(operators + denial.op, denial.fact)) if denial else real
        both = _Pairs(place[both.op], number[both.fact])
        return both.where((both.op >= 0) & (both.fact > 0) & (both.fact <= last))

    needs = renumbered(pre, denial_pre)
    free = np.flatnonzero(np.bincount(needs.op, minlength=len(order)) == 0)
    pre_rows = _joined(needs, _Pairs(free, np.zeros_like(free))).rows(len(order))
    add_rows, delete_rows = (renumbered(pairs, last=len(stored)).rows(len(kept)) for pairs in (add, delete))

    def state(first: bool, truths: np.ndarray) -> np.ndarray:
        bits = np.zeros(WORD_BITS * state_words(len(stored)), np.bool_)
        bits[0], bits[1 : len(stored) + 1] = first, truths
        return np.packbits(bits, bitorder="little").view("<i8").astype(np.int64)

    actions, effects = kept[kind[kept] == Kind.ACTION], kept[kind[kept] == Kind.EFFECT]
    negative, derived = stored % FACTS_PER_ATOM == NEGATION, stratum[stored] != _UNDERIVED
    consequences = Consequences(
        effects=len(actions) + np.searchsorted(place[action[effects]], np.arange(len(actions) + 1)),
        rules_end=len(kept),
        recursive=inverted(renumbered(cyclic).rows(len(kept)), len(stored) + 1),
        masks=np.array([state(True, ~derived), state(False, derived & negative), state(False, negative)]),
        stack=np.empty(len(stored) + 1, np.uint32),
        work=len(heads.op) + len(cyclic.op) + int(np.bincount(action[effects]).max(initial=0)),
    )
    atom = stored // FACTS_PER_ATOM
    initial = state(True, ((atom > 0) & (atom < reachable.initial_atoms)) != negative)
    follow(consequences, pre_rows, add_rows, delete_rows, initial, NO_ACTION, initial)
    achieves = renumbered(add, denial_add).rows(len(order))
    return Layout(actions, pre_rows, add_rows, delete_rows, achieves, consequences, number, len(facts), initial)


def _actions_of(pre: _Pairs, add: _Pairs, applied: np.ndarray, operators: int) -> np.ndarray:
    """For each conditional effect its action, and for any other operator itself."""
    adders, readers = add.where(applied[add.fact]), pre.where(applied[pre.fact])
    by_fact, action = np.zeros(len(applied), np.int64), np.arange(operators)
    by_fact[adders.fact] = adders.op
    action[readers.op] = by_fact[readers.fact]
    return action


def _relevant(pre: _Pairs, add: _Pairs, goal: np.ndarray, operators: int, facts: int) -> np.ndarray:
    """The operators that change an atom that matters, either way: an effect may matter by doing harm."""
    wanted = np.zeros(facts // FACTS_PER_ATOM, np.bool_)
    wanted[goal // FACTS_PER_ATOM] = True
    reads, changes = (_Pairs(pairs.op, pairs.fact // FACTS_PER_ATOM) for pairs in (pre, add))
    return _achievers_needed(reads, changes, wanted, operators)


def _achievers_needed(pre: _Pairs, add: _Pairs, wanted: np.ndarray, operators: int) -> np.ndarray:
    """Mark the operators that lead to the wanted facts, and add what they need to those."""
    used, achievers = np.zeros(operators, np.bool_), inverted(add.rows(operators), len(wanted))
    mark_relevant(
        pre.rows(operators), achievers, np.zeros_like(wanted), wanted, used, np.empty(len(wanted), np.uint32)
    )
    return used


def _denials(
    heads: _Pairs, bodies: _Pairs, cyclic: _Pairs, stratum: np.ndarray, operators: int
) -> tuple[_Pairs, _Pairs, int]:
    """The preconditions, effects and number of the operators that make rules fail and derived atoms false.

    Atoms on a cycle can be false with nothing outside it to blame, so a recursive rule is taken to fail for
    free. Leaving a precondition out can only lower an estimate; so it is with those past the limit too.
    """
    counted = np.ones(operators, np.bool_)
    counted[cyclic.op] = False
    heads, bodies = heads.where(counted[heads.op]), bodies.where(counted[bodies.op])
    fails = len(stratum) + np.arange(operators)  # per rule: the fact that it fails
    atoms = np.flatnonzero(stratum != _UNDERIVED)[::FACTS_PER_ATOM]
    by_literal, by_atom = np.arange(len(bodies.op)), len(bodies.op) + np.arange(len(atoms))
    order = heads.fact.argsort(kind="stable")
    rules, head = heads.op[order], heads.fact[order]
    all_fail = _Pairs(by_atom[np.searchsorted(atoms, head)], fails[rules])
    all_fail = all_fail.where(np.arange(len(head)) - np.searchsorted(head, head) < (1 << COUNT_BITS) - 1)
    return (
        _joined(_Pairs(by_literal, bodies.fact ^ NEGATION), all_fail),
        _joined(_Pairs(by_literal, fails[bodies.op]), _Pairs(by_atom, atoms + NEGATION)),
        len(by_literal) + len(by_atom),
    )
