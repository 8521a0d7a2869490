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
        def conditional(inner):
            return f"(when {condition(inner, readable, 1)} (and {literal(inner)} {literal(inner)}))"

        return pick([literal, literal, conditional, lambda outer: quantified("forall", outer, conditional)])(terms)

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
    """Every extension of the binding to the variables in a typed list."""
    names = [word for word in declared if word.startswith("?")]
    types = [declared[declared.index("-", declared.index(name)) + 1] for name in names]
    choices = [[o for o, own in OBJECTS.items() if type_ in (own, "thing")] for type_ in types]
    return [binding | dict(zip(names, objects)) for objects in product(*choices)]


def _ground(atom, binding):
    return tuple(binding.get(term, term) for term in atom)


class Interpreter:
    """Runs the texts of `rich_texts` by the definitions, trying every binding. Formulas are nested lists of words.

    A state is a frozenset of true atoms, each a tuple, and of (function, value) pairs.
    """

    def __init__(self, domain, problem):
        sections = _parse(domain)[2:] + _parse(problem)[2:]
        self.axioms = [s[1:] for s in sections if s[0] == ":derived"]
        self.actions = {s[1]: (s[3], s[5], s[7]) for s in sections if s[0] == ":action"}
        (init,) = [s[1:] for s in sections if s[0] == ":init"]
        (self.goal,) = [s[1:] for s in sections if s[0] == ":goal"]
        facts = [(tuple(atom[1]), Fraction(atom[2])) if atom[0] == "=" else tuple(atom) for atom in init]
        self.init = frozenset(fact for fact in facts if fact[0] != ("total-cost",))

    def _closed(self, state):
        """The state with its derived atoms. The axioms come in the order of their strata."""
        state = set(state)
        for (predicate, *parameters), body in self.axioms:
            size = None
            while size != len(state):
                size = len(state)
                bindings = [binding for binding in _bindings(parameters, {}) if self._holds(body, binding, state)]
                state |= {(predicate, *binding.values()) for binding in bindings}
        return state

    def _value(self, formula, binding, state):
        if isinstance(formula, str):
            return Fraction(formula)
        if formula[0] in "+*":
            left, right = (self._value(part, binding, state) for part in formula[1:])
            return left + right if formula[0] == "+" else left * right
        return next(fact[1] for fact in state if fact[0] == _ground(formula, binding))

    def _holds(self, formula, binding, state):
        match formula:
            case ["and", *parts]:
                return all(self._holds(part, binding, state) for part in parts)
            case ["or", *parts]:
                return any(self._holds(part, binding, state) for part in parts)
            case ["not", part]:
                return not self._holds(part, binding, state)
            case ["imply", premise, conclusion]:
                return not self._holds(premise, binding, state) or self._holds(conclusion, binding, state)
            case ["forall", variables, body]:
                return all(self._holds(body, wider, state) for wider in _bindings(variables, binding))
            case ["exists", variables, body]:
                return any(self._holds(body, wider, state) for wider in _bindings(variables, binding))
            case [relation, list(left), right]:
                difference = self._value(left, binding, state) - self._value(right, binding, state)
                if difference == 0:
                    return "=" in relation
                return ("<" if difference < 0 else ">") in relation
            case ["=", left, right]:
                return binding.get(left, left) == binding.get(right, right)
        return _ground(formula, binding) in state

    def _changes(self, effect, binding, state):
        """Yields ('add', fact), ('delete', fact) and ('cost', amount)."""
        match effect:
            case ["and", *parts]:
                for part in parts:
                    yield from self._changes(part, binding, state)
            case ["forall", variables, body]:
                for wider in _bindings(variables, binding):
                    yield from self._changes(body, wider, state)
            case ["when", condition, body]:
                if self._holds(condition, binding, state):
                    yield from self._changes(body, binding, state)
            case ["increase", ["total-cost"], amount]:
                yield "cost", self._value(amount, binding, state)
            case ["increase" | "decrease" | "assign" as operation, function, amount]:
                old = self._value(function, binding, state)
                amount = self._value(amount, binding, state)
                new = {"increase": old + amount, "decrease": old - amount, "assign": amount}[operation]
                yield "delete", (_ground(function, binding), old)
                yield "add", (_ground(function, binding), new)
            case ["not", atom]:
                yield "delete", _ground(atom, binding)
            case _:
                yield "add", _ground(effect, binding)

    def successors(self, state):
        """For each step that applies: the next state, and the step's cost."""
        closed = self._closed(state)
        found = {}
        for name, (parameters, precondition, effect) in self.actions.items():
            for binding in _bindings(parameters, {}):
                if self._holds(precondition, binding, closed):
                    changes = {"add": [], "delete": [], "cost": []}
                    for kind, change in self._changes(effect, binding, closed):
                        changes[kind].append(change)
                    after = state.difference(changes["delete"]).union(changes["add"])
                    found[name, tuple(binding.values())] = after, sum(changes["cost"]) or 1
        return found

    def is_goal(self, state):
        return self._holds(self.goal[0], {}, self._closed(state))

    def judge(self, plan):
        """The cost of a valid plan; or ('step', its number) or ('goal', None) for what fails."""
        state = self.init
        total = 0
        for number, step in enumerate(plan, 1):
            successors = self.successors(state)
            if tuple(step) not in successors:
                return "step", number
            state, cost = successors[tuple(step)]
            total += cost
        return total if self.is_goal(state) else ("goal", None)

    def shortest(self, limit=150):
        """A plan of the fewest steps: None if there is none, 'unknown' past the limit of states."""
        plans = {self.init: ()}
        queue = deque([self.init])
        while queue:
            state = queue.popleft()
            if self.is_goal(state):
                return plans[state]
            for step, (after, _) in self.successors(state).items():
                if after not in plans:
                    plans[after] = (*plans[state], step)
                    queue.append(after)
            if len(plans) > limit:
                return "unknown"
        return None
