"""Sorts the ground schemas of a normal form into actions, conditional effects and rules, and numbers the facts.

Heuristics see all three as operators, of which only actions cost anything. They also see operators that make
derived atoms false: an atom is false once each of its rules has a condition that fails.
"""

import numpy as np

from pddl_tamp.search.budget import Budget
from pddl_tamp.search.clauses import clause_table, packed
from pddl_tamp.search.kernels import join
from pddl_tamp.search.kernels.atom_table import PREDICATE
from pddl_tamp.search.kernels.consequences import follow
from pddl_tamp.search.kernels.facts import FACTS_PER_ATOM, NEGATION
from pddl_tamp.search.kernels.relaxation import COUNT_BITS
from pddl_tamp.search.kernels.relevance import mark_relevant
from pddl_tamp.search.kernels.rows import inverted
from pddl_tamp.search.layout import Instances, Layout
from pddl_tamp.search.normal_form import APPLIED, DEMANDED, Kind, NormalForm
from pddl_tamp.search.pairs import Pairs, joined, pairs_of
from pddl_tamp.search.reachability import Reachable

_UNDERIVED = -1  # as a stratum
_LITERAL_BYTES = 96  # of memory, over all the arrays built here


def lay_out_adl(form: NormalForm, reachable: Reachable, found: Instances, budget: Budget, prune: bool) -> Layout:
    budget.claim(_LITERAL_BYTES * len(found.pre.items))
    settled = found.settled
    operators = len(found.priced_by)
    all_facts = len(found.settled)
    names = list(reachable.compiled.relations)
    relation = reachable.work.atoms[: all_facts // FACTS_PER_ATOM, PREDICATE].repeat(FACTS_PER_ATOM)
    stratum = np.array([form.strata.get(name, _UNDERIVED) for name in names])[relation]
    demanded, applied = (np.array([n.startswith(word) for n in names])[relation] for word in (DEMANDED, APPLIED))
    kind = np.array(form.kinds, np.int8)[reachable.work.operators[:operators, join.SCHEMA]]

    pre, add, delete = map(pairs_of, (found.pre, found.add, found.delete))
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

    def renumbered(real: Pairs, denial: Pairs | None = None, last: int = len(facts)) -> Pairs:
        budget.next_pause(0)
        both = joined(real, Pairs(operators + denial.op, denial.fact)) if denial else real
        both = Pairs(place[both.op], number[both.fact])
        return both.where((both.op >= 0) & (both.fact > 0) & (both.fact <= last))

    needs = renumbered(pre, denial_pre)
    free = np.flatnonzero(np.bincount(needs.op, minlength=len(order)) == 0)
    pre_rows = joined(needs, Pairs(free, np.zeros_like(free))).rows(len(order))
    tests, sets, clears = (renumbered(pairs, last=len(stored)) for pairs in (pre, add, delete))

    actions = kept[kind[kept] == Kind.ACTION]
    effects = kept[kind[kept] == Kind.EFFECT]
    owners = place[action[effects]]
    rules = len(heads.op)
    atom = stored // FACTS_PER_ATOM
    negative = np.append(False, stored % FACTS_PER_ATOM == NEGATION)  # these start with fact 0
    derived = np.append(False, stratum[stored] != _UNDERIVED)
    initial = packed(np.append(True, (atom > 0) & (atom < reachable.initial_atoms)) != negative)
    table = clause_table((tests, sets, clears), renumbered(cyclic), len(actions), owners, rules, negative, derived)
    follow(table, initial, len(actions), initial)
    return Layout(
        actions,
        pre_rows,
        sets.rows(len(kept)),
        clears.rows(len(kept)),
        renumbered(add, denial_add).rows(len(order)),
        number,
        len(facts),
        initial,
        table,
        follow_work=rules + len(cyclic.op) + int(np.bincount(owners).max(initial=0)),
        first_rule=len(kept) - rules,
    )


def _actions_of(pre: Pairs, add: Pairs, applied: np.ndarray, operators: int) -> np.ndarray:
    """For each conditional effect its action, and for any other operator itself."""
    adders = add.where(applied[add.fact])
    readers = pre.where(applied[pre.fact])
    by_fact = np.zeros(len(applied), np.int64)
    action = np.arange(operators)
    by_fact[adders.fact] = adders.op
    action[readers.op] = by_fact[readers.fact]
    return action


def _relevant(pre: Pairs, add: Pairs, goal: np.ndarray, operators: int, facts: int) -> np.ndarray:
    """The operators that change an atom that matters, either way: an effect may matter by doing harm."""
    wanted = np.zeros(facts // FACTS_PER_ATOM, np.bool_)
    wanted[goal // FACTS_PER_ATOM] = True
    reads, changes = (Pairs(pairs.op, pairs.fact // FACTS_PER_ATOM) for pairs in (pre, add))
    return _achievers_needed(reads, changes, wanted, operators)


def _achievers_needed(pre: Pairs, add: Pairs, wanted: np.ndarray, operators: int) -> np.ndarray:
    """Mark the operators that lead to the wanted facts, and add what they need to those."""
    used = np.zeros(operators, np.bool_)
    achievers = inverted(add.rows(operators), len(wanted))
    mark_relevant(
        pre.rows(operators), achievers, np.zeros_like(wanted), wanted, used, np.empty(len(wanted), np.uint32)
    )
    return used


def _denials(
    heads: Pairs, bodies: Pairs, cyclic: Pairs, stratum: np.ndarray, operators: int
) -> tuple[Pairs, Pairs, int]:
    """The preconditions, effects and number of the operators that make rules fail and derived atoms false.

    Atoms on a cycle can be false with nothing outside it to blame, so a recursive rule is taken to fail for
    free. Leaving a precondition out can only lower an estimate; so it is with those past the limit too.
    """
    counted = np.ones(operators, np.bool_)
    counted[cyclic.op] = False
    heads = heads.where(counted[heads.op])
    bodies = bodies.where(counted[bodies.op])
    fails = len(stratum) + np.arange(operators)  # per rule: the fact that it fails
    atoms = np.flatnonzero(stratum != _UNDERIVED)[::FACTS_PER_ATOM]
    by_literal = np.arange(len(bodies.op))
    by_atom = len(bodies.op) + np.arange(len(atoms))
    order = heads.fact.argsort(kind="stable")
    rules = heads.op[order]
    head = heads.fact[order]
    all_fail = Pairs(by_atom[np.searchsorted(atoms, head)], fails[rules])
    all_fail = all_fail.where(np.arange(len(head)) - np.searchsorted(head, head) < (1 << COUNT_BITS) - 1)
    return (
        joined(Pairs(by_literal, bodies.fact ^ NEGATION), all_fail),
        joined(Pairs(by_literal, fails[bodies.op]), Pairs(by_atom, atoms + NEGATION)),
        len(by_literal) + len(by_atom),
    )
