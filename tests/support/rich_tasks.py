"""Seeded random tasks beyond STRIPS, as text, and a plain interpreter of that text, sharing no code with ours."""

import random
import re
from collections import deque
from fractions import Fraction
from itertools import product

OBJECTS = {"k": "small", "a": "small", "b": "small", "c": "thing"}
ARITIES = {"p": 1, "q": 1, "r": 2, "s": 0, "fixed": 2}


def rich_texts(seed, *, derived=False, numeric=False, costs=False):
    """A domain and a problem in ADL. With `derived`, d1 is recursive, and d2 may negate it."""
    rng = random.Random(seed)
    pick = rng.choice

    def atom(terms, names):
        name = pick(names)
        arity = {**ARITIES, "d1": 2, "d2": 1, "=": 2}[name]
        return f"({' '.join([name, *(pick(terms) for _ in range(arity))])})"

    def quantified(word, terms, body):
        variable = f"?v{len(terms)}"
        return f"({word} ({variable} - {pick(['thing', 'small'])}) {body([*terms, variable, variable])})"

    def condition(terms, names, depth=2):
        kind = pick(["atom"] * 3 + ["not"] + (["and", "or", "imply", "exists", "forall", "not"] if depth else []))
        if kind == "atom" and numeric and rng.random() < 0.3:
            return f"({pick(['<', '<=', '>', '>=', '='])} (level {pick(terms)}) {pick(['(tank)', '2', '3.5'])})"
        if kind == "atom":
            return atom(terms, names)
        if kind in ("exists", "forall"):
            return quantified(kind, terms, lambda inner: condition(inner, names, depth - 1))
        parts = [condition(terms, names, max(depth - 1, 0)) for _ in range(1 if kind == "not" else 2)]
        return f"({kind} {' '.join(parts)})"

    def literal(terms):
        return pick(["{}", "{}", "(not {})"]).format(atom(terms, "ppqqrs"))

    def effect(terms):
        def guarded(inner):
            return f"(when {condition(inner, readable, 1)} (and {literal(inner)} {literal(inner)}))"

        return pick([literal, literal, guarded, lambda outer: quantified("forall", outer, guarded)])(terms)

    basic = [*ARITIES, "="]
    readable = basic + ["d1", "d2", "d2"] * derived
    lines = []
    if derived:
        step = f"(exists (?z - thing) (and {pick(['(r ?x ?z)', '(fixed ?x ?z)', '(d1 ?x ?z)'])} (d1 ?z ?y)))"
        lines.append(
            f"(:derived (d1 ?x ?y - thing) (or (and (r ?x ?y) {condition(['?x', '?y'], basic, 1)}) {step}))"
        )
        lines.append(f"(:derived (d2 ?x - thing) {condition(['?x', 'k'], [*basic, 'd1', 'd1'])})")
    for number in range(rng.randint(3, 4)):
        parameters = {f"?x{i}": pick(["thing", "small"]) for i in range(rng.randint(1, 2))}
        terms = [*parameters] * 4 + ["k"]
        effects = [effect(terms) for _ in range(rng.randint(1, 3))]
        if numeric:
            amount = pick(["1", "0.5", "(tank)", "(+ (level ?x0) 1)", "(* 2 (tank))"])
            effects.append(
                f"({pick(['increase', 'decrease', 'assign'])} {pick(['(tank)', '(level ?x0)'])} {amount})"
            )
        if costs:
            effects.append(f"(increase (total-cost) {pick(['1', '2', '0.25', '7'])})")
        declared = " ".join(f"{name} - {type_}" for name, type_ in parameters.items())
        lines.append(
            f"(:action op{number} :parameters ({declared})\n :precondition {condition(terms, readable)}\n"
            f" :effect (and {' '.join(effects)}))"
        )
    arities = ARITIES | ({"d1": 2, "d2": 1} if derived else {})
    predicates = " ".join(f"({name}{''.join(f' ?a{i} - thing' for i in range(n))})" for name, n in arities.items())
    functions = "(tank) (level ?a - thing) " * numeric + "(total-cost)" * costs
    needs = ":adl" + " :derived-predicates" * derived + " :fluents" * numeric + " :action-costs" * costs
    domain = (
        f"(define (domain random) (:requirements {needs}) (:types small - thing thing) (:constants k - small)\n"
        f"(:predicates {predicates})\n" + f"(:functions {functions})\n" * bool(functions) + "\n".join(lines) + ")"
    )
    names = list(OBJECTS)
    init = sorted({atom(names, [*ARITIES, "fixed", "r"]) for _ in range(10)})
    init += [f"(= (level {name}) {rng.randint(0, 4)})" for name in names if numeric]
    init += ["(= (tank) 1)"] * numeric + ["(= (total-cost) 0)"] * costs
    goal = f"(and {atom(names, 'ppqqrs')} {condition(names, readable)})"
    problem = (
        f"(define (problem random) (:domain random) (:objects a b - small c - thing)\n(:init {' '.join(init)})\n"
        f"(:goal {goal}){' (:metric minimize (total-cost))' * costs})"
    )
    return domain, problem


def _parse(text):
    stack = [[]]
    for token in re.findall(r"[()]|[^\s()]+", text):
        if token == "(":
            stack.append([])
        else:
            item = stack.pop() if token == ")" else token
            stack[-1].append(item)
    return stack[0][0]


def _bindings(declared, binding):
    names = [word for word in declared if word.startswith("?")]
    types = [declared[declared.index("-", declared.index(name)) + 1] for name in names]
    choices = [[o for o, own in OBJECTS.items() if type_ in (own, "thing")] for type_ in types]
    return [binding | dict(zip(names, objects)) for objects in product(*choices)]


class Interpreter:
    """A state is a frozenset of true atoms, each a tuple, and of (function, value) pairs."""

    def __init__(self, domain, problem):
        sections = _parse(domain)[2:] + _parse(problem)[2:]
        self.axioms = [s[1:] for s in sections if s[0] == ":derived"]
        self.actions = {s[1]: (s[3], s[5], s[7]) for s in sections if s[0] == ":action"}
        (init,), (self.goal,) = ([s[1:] for s in sections if s[0] == key] for key in (":init", ":goal"))
        facts = [(tuple(x[1]), Fraction(x[2])) if x[0] == "=" else tuple(x) for x in init]
        self.init = frozenset(fact for fact in facts if fact[0] != ("total-cost",))

    def _closed(self, state):
        state = set(state)
        for head, body in self.axioms:
            while new := {
                (head[0], *b.values()) for b in _bindings(head[1:], {}) if self._holds(body, b, state)
            }.difference(state):
                state |= new
        return state

    def _value(self, x, b, state):
        if isinstance(x, str):
            return Fraction(x)
        if x[0] in "+*":
            left, right = (self._value(part, b, state) for part in x[1:])
            return left + right if x[0] == "+" else left * right
        return next(fact[1] for fact in state if fact[0] == tuple(b.get(t, t) for t in x))

    def _holds(self, x, b, state):
        if x[0] in ("and", "or", "not", "imply"):
            parts = [self._holds(part, b, state) for part in x[1:]]
            return {"and": all(parts), "or": any(parts), "not": not parts[0], "imply": parts[0] <= parts[-1]}[x[0]]
        if x[0] in ("forall", "exists"):
            return (all if x[0] == "forall" else any)(self._holds(x[2], w, state) for w in _bindings(x[1], b))
        if x[1:] and isinstance(x[1], list):
            difference = self._value(x[1], b, state) - self._value(x[2], b, state)
            return ("<" if difference < 0 else ">" if difference > 0 else "=") in x[0]
        ground = tuple(b.get(term, term) for term in x)
        return ground[1] == ground[2] if x[0] == "=" else ground in state

    def _changes(self, x, b, state):
        if x[0] == "and":
            return [change for part in x[1:] for change in self._changes(part, b, state)]
        if x[0] == "forall":
            return [change for wider in _bindings(x[1], b) for change in self._changes(x[2], wider, state)]
        if x[0] == "when":
            return self._changes(x[2], b, state) if self._holds(x[1], b, state) else []
        if x[0] in ("increase", "decrease", "assign"):
            function, amount = tuple(b.get(t, t) for t in x[1]), self._value(x[2], b, state)
            if function == ("total-cost",):
                return [("cost", amount)]
            old = self._value(x[1], b, state)
            new = {"increase": old + amount, "decrease": old - amount, "assign": amount}[x[0]]
            return [("delete", (function, old)), ("add", (function, new))]
        return [("delete" if x[0] == "not" else "add", tuple(b.get(t, t) for t in (x[1] if x[0] == "not" else x)))]

    def successors(self, state):
        """For each step that applies: the next state, and the step's cost."""
        closed, found = self._closed(state), {}
        for name, (parameters, precondition, effect) in self.actions.items():
            for b in _bindings(parameters, {}):
                if self._holds(precondition, b, closed):
                    changes = self._changes(effect, b, closed)
                    add, delete, cost = (
                        [x for k, x in changes if k == kind] for kind in ("add", "delete", "cost")
                    )
                    found[name, tuple(b.values())] = state.difference(delete).union(add), sum(cost) or 1
        return found

    def is_goal(self, state):
        return self._holds(self.goal[0], {}, self._closed(state))

    def judge(self, plan):
        """The cost of a valid plan; or ('step', its number) or ('goal', None) for what fails."""
        state, total = self.init, 0
        for number, step in enumerate(plan, 1):
            if (outcome := self.successors(state).get(tuple(step))) is None:
                return "step", number
            state, total = outcome[0], total + outcome[1]
        return total if self.is_goal(state) else ("goal", None)

    def shortest(self, limit=150):
        """A plan of the fewest steps: None if there is none, 'unknown' past the limit of states."""
        plans, queue = {self.init: ()}, deque([self.init])
        while queue:
            if self.is_goal(state := queue.popleft()):
                return plans[state]
            for step, (after, _) in self.successors(state).items():
                if after not in plans:
                    plans[after] = (*plans[state], step)
                    queue.append(after)
            if len(plans) > limit:
                return "unknown"
        return None
