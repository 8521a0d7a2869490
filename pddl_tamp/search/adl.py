"""Sorts the ground schemas of a normal form into actions, conditional effects and rules, and numbers the facts.

Heuristics see all three as operators, of which only actions cost anything. They also see *negation operators*,
which make derived atoms false: an atom is false once each of its rules has a condition that fails.
"""

import numpy as np

from pddl_tamp.search.budget import Budget
from pddl_tamp.search.clauses import clause_table, packed
from pddl_tamp.search.kernels import join
from pddl_tamp.search.kernels.atom_table import FACTS_PER_ATOM, NEGATION, PREDICATE
from pddl_tamp.search.kernels.consequences import apply_consequences
from pddl_tamp.search.kernels.relaxation import COUNT_BITS
from pddl_tamp.search.kernels.relevance import mark_relevant
from pddl_tamp.search.kernels.rows import inverted
from pddl_tamp.search.layout import GroundSchemas, Layout
from pddl_tamp.search.normal_form import APPLIED, DEMANDED, Kind, NormalForm
from pddl_tamp.search.pairs import Pairs, joined, pairs_of
from pddl_tamp.search.reachability import Reachable

_UNDERIVED = -1  # as a stratum
_LITERAL_BYTES = 96  # of memory, over all the arrays built here


def lay_out_adl(
    form: NormalForm, reachable: Reachable, found: GroundSchemas, budget: Budget, prune: bool
) -> Layout:
    """The layout of a task beyond STRIPS. With `prune`, operators that cannot matter to the goal are left out.

    Operators are numbered in this order: actions, conditional effects by their action, rules by their stratum, and
    negation operators. The facts that a state stores come before those that only heuristics use.
    """
    budget.claim(_LITERAL_BYTES * len(found.pre.items))
    always_true = found.always_true
    operators = len(found.cost_atoms)
    all_facts = len(always_true)

    # What each fact and each operator is, by its predicate or its schema.
    names = list(reachable.compiled.relations)
    relation = reachable.work.atoms[: all_facts // FACTS_PER_ATOM, PREDICATE].repeat(FACTS_PER_ATOM)
    stratum = np.array([form.strata.get(name, _UNDERIVED) for name in names])[relation]
    demanded, applied = (np.array([n.startswith(word) for n in names])[relation] for word in (DEMANDED, APPLIED))
    kind = np.array(form.kinds, np.int8)[reachable.work.operators[:operators, join.SCHEMA]]

    # Demands served only the join. An operator that needs the opposite of what is always true can never apply.
    pre, add, delete = map(pairs_of, (found.pre, found.add, found.delete))
    pre = pre.where(~(always_true | demanded)[pre.fact])
    used = kind != Kind.DEMAND
    used[pre.op[always_true[pre.fact ^ NEGATION]]] = False
    action = _actions_of(pre, add, applied, operators)
    used &= used[action]
    if prune:
        used = _relevant(pre, add.where(used[add.op]), found.goal, operators, all_facts)
    pre, add, delete = (pairs.where(used[pairs.op]) for pairs in (pre, add, delete))
    budget.check_clock()

    # The rules. A literal of a body is cyclic if it is of the same stratum as the head.
    heads = add.where(kind[add.op] == Kind.RULE)
    rule_stratum = np.full(operators, _UNDERIVED)
    rule_stratum[heads.op] = stratum[heads.fact]
    bodies = pre.where(kind[pre.op] == Kind.RULE)
    cyclic = bodies.where(stratum[bodies.fact] == rule_stratum[bodies.op])
    negation_pre, negation_add, negations = _negation_operators(heads, bodies, cyclic, stratum, operators)
    budget.check_clock()

    # Number the facts that something reads.
    needed = np.zeros(all_facts + operators, np.bool_)  # after the atoms' facts, one per rule: that it fails
    needed[found.goal] = needed[pre.fact] = needed[heads.fact] = True
    if not prune:
        needed[add.fact[add.fact % FACTS_PER_ATOM != NEGATION]] = True
    negations_used = _achievers_needed(negation_pre, negation_add, needed, negations)
    needed[:all_facts] &= ~always_true
    stored = np.flatnonzero(needed[:all_facts] & ~applied)
    needed[stored] = False
    facts = np.concatenate([stored, needed.nonzero()[0]])
    number = np.zeros(len(needed), np.int64)
    number[facts] = np.arange(1, len(facts) + 1)
    budget.check_clock()

    # Number the operators: `order` has the old number of each, and `place` the new number of each old one.
    kept = used.nonzero()[0]
    kept = kept[np.lexsort((action[kept], rule_stratum[kept], kind[kept]))]
    order = np.concatenate([kept, operators + negations_used.nonzero()[0]])
    place = np.full(operators + negations, -1)
    place[order] = np.arange(len(order))

    def renumbered(real: Pairs, negation: Pairs | None = None, last: int = len(facts)) -> Pairs:
        """The pairs in the new numbers, without what was dropped and without facts past `last`."""
        budget.check_clock()
        both = joined(real, Pairs(operators + negation.op, negation.fact)) if negation else real
        both = Pairs(place[both.op], number[both.fact])
        return both.where((both.op >= 0) & (both.fact > 0) & (both.fact <= last))

    # An operator without preconditions gets fact 0, which always holds.
    needs = renumbered(pre, negation_pre)
    free = np.flatnonzero(np.bincount(needs.op, minlength=len(order)) == 0)
    pre_rows = joined(needs, Pairs(free, np.zeros_like(free))).rows(len(order))
    tests, sets, clears = (renumbered(pairs, last=len(stored)) for pairs in (pre, add, delete))

    # The table of clauses, and the initial state, which the rules complete.
    actions = kept[kind[kept] == Kind.ACTION]
    effects = kept[kind[kept] == Kind.EFFECT]
    effect_actions = place[action[effects]]
    rules = len(heads.op)
    atom = stored // FACTS_PER_ATOM
    negative = np.append(False, stored % FACTS_PER_ATOM == NEGATION)  # per stored fact, after fact 0
    derived = np.append(False, stratum[stored] != _UNDERIVED)
    initial = packed(np.append(True, (atom > 0) & (atom < reachable.initial_atoms)) != negative)
    table = clause_table(
        (tests, sets, clears), renumbered(cyclic), len(actions), effect_actions, rules, negative, derived
    )
    apply_consequences(table, initial, len(actions), initial)
    return Layout(
        actions,
        pre_rows,
        sets.rows(len(kept)),
        clears.rows(len(kept)),
        renumbered(add, negation_add).rows(len(order)),
        number,
        len(facts),
        initial,
        table,
        consequence_work=rules + len(cyclic.op) + int(np.bincount(effect_actions).max(initial=0)),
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


def _negation_operators(
    heads: Pairs, bodies: Pairs, cyclic: Pairs, stratum: np.ndarray, operators: int
) -> tuple[Pairs, Pairs, int]:
    """The preconditions, effects and number of the operators that make rules fail and derived atoms false.

    Atoms on a cycle can be false with nothing outside it to blame, so a recursive rule is taken to fail for free.
    So are an atom's rules past the most preconditions that `relax` can count. Leaving a precondition out can only
    lower an estimate.
    """
    acyclic = np.ones(operators, np.bool_)
    acyclic[cyclic.op] = False
    heads = heads.where(acyclic[heads.op])
    bodies = bodies.where(acyclic[bodies.op])
    fails = len(stratum) + np.arange(operators)  # per rule: the fact that it fails
    atoms = np.flatnonzero(stratum != _UNDERIVED)[::FACTS_PER_ATOM]
    by_literal = np.arange(len(bodies.op))  # an operator per literal of a body: if it is false, its rule fails
    by_atom = len(bodies.op) + np.arange(len(atoms))  # and one per atom: if all its rules fail, it is false
    order = heads.fact.argsort(kind="stable")
    rules = heads.op[order]
    head = heads.fact[order]
    all_fail = Pairs(by_atom[np.searchsorted(atoms, head)], fails[rules])
    nth_rule = np.arange(len(head)) - np.searchsorted(head, head)  # of its atom
    all_fail = all_fail.where(nth_rule < (1 << COUNT_BITS) - 1)
    return (
        joined(Pairs(by_literal, bodies.fact ^ NEGATION), all_fail),
        joined(Pairs(by_literal, fails[bodies.op]), Pairs(by_atom, atoms + NEGATION)),
        len(by_literal) + len(by_atom),
    )
