"""Gives a task names that every planner's parser takes, and maps plans back to the user's names."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from pddl_tamp.logic.atoms import OBJECT, TOTAL_COST, Atom, Parameter, Plan, Step, alternatives, fresh_name
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.formulas import Condition, Effect, Exists, Forall, Variables, bound
from pddl_tamp.logic.task import Problem, Task
from pddl_tamp.pddl.parsing.declarations import union_type
from pddl_tamp.pddl.rewrites.traversal import Rewrite, Scope

_KEYWORDS = (
    "all always and assign decrease define domain either end event exists forall imply increase maximize "
    "minimize not number object or over preference problem process scale-down scale-up sometime start "
    "total-cost total-time undefined when within abs sin cos tan asin acos atan atan2 log oneof unknown "
    "at-most-once sometime-after sometime-before always-within hold-during hold-after is-violated duration "
    "exp sqrt min max float int integer boolean true false nil constraint forall-time vars"
)


class Renaming(Rewrite):
    """A name stays unless it is a keyword, has unusual characters, or already names another kind of thing.

    Variables are numbered, so that none hides another.
    """

    def __init__(self, task: Task) -> None:
        domain = task.domain
        self._taken = set(_KEYWORDS.split())
        self._objects = self._claim(task.objects)
        self._actions = self._claim(domain.actions)
        self._predicates = self._claim(domain.predicates)
        self._functions = self._claim(name for name in domain.functions if name != TOTAL_COST)
        self._types = {OBJECT: OBJECT, **self._claim(name for name in domain.types if name != OBJECT)}
        self.task = self.applied(task)

    def original(self, plan: Plan) -> Plan:
        """A plan for `task`, in the names of the original task."""
        actions = {new: old for old, new in self._actions.items()}
        objects = {new: old for old, new in self._objects.items()}
        return tuple(Step(actions.get(name, name), tuple(objects.get(a, a) for a in args)) for name, args in plan)

    def _claim(self, names: Iterable[str]) -> dict[str, str]:
        """A new name for each of these, which nothing else may then have."""
        claimed = {}
        for name in names:
            claimed[name] = fresh_name(_plain(name), self._taken)
            self._taken.add(claimed[name])
        return claimed

    def _type(self, type_: str) -> str:
        return union_type([self._types[name] for name in alternatives(type_)])

    def _typed(self, objects: Mapping[str, str]) -> dict[str, str]:
        return {self._objects[name]: self._type(type_) for name, type_ in objects.items()}

    def _signature(self, parameters: Variables) -> Variables:
        return tuple(Parameter(f"?v{i}", self._type(p.type)) for i, p in enumerate(parameters))

    def _terms(self, terms: Iterable[str], scope: Scope) -> tuple[str, ...]:
        return tuple([f"?v{list(scope).index(t)}" if t in scope else self._objects[t] for t in terms])

    def atom(self, atom: Atom, scope: Scope) -> Atom:
        return Atom(self._predicates.get(atom.predicate, atom.predicate), self._terms(atom.args, scope))

    def function(self, function: Atom, scope: Scope) -> Atom:
        return Atom(self._functions.get(function.predicate, function.predicate), self._terms(function.args, scope))

    def variables(self, variables: Variables, scope: Scope) -> Variables:
        names = self._terms((name for name, _ in variables), scope)
        return tuple(Parameter(name, self._type(p.type)) for name, p in zip(names, variables))

    def condition(self, condition: Condition, scope: Scope) -> Condition:
        if isinstance(condition, Exists | Forall):
            variables, names = _apart(condition.variables, scope)
            condition = type(condition)(variables, bound(condition.body, names))
        return super().condition(condition, scope)

    def effect(self, effect: Effect, scope: Scope) -> Effect:
        variables, names = _apart(effect.variables, scope)
        if names:
            effect = replace(effect.instance(names), variables=variables)
        return super().effect(effect, scope)

    def operator(self, operator: Operator) -> Operator:
        return replace(super().operator(operator), name=self._actions[operator.name])

    def domain(self, domain: Domain) -> Domain:
        return replace(
            super().domain(domain),
            name=fresh_name(_plain(domain.name), self._taken),
            types={self._types[t]: tuple(map(self._type, parents)) for t, parents in domain.types.items()},
            constants=self._typed(domain.constants),
            predicates={self._predicates[name]: self._signature(ps) for name, ps in domain.predicates.items()},
            functions={self._functions.get(n, n): self._signature(ps) for n, ps in domain.functions.items()},
        )

    def problem(self, problem: Problem) -> Problem:
        return replace(
            super().problem(problem),
            name=fresh_name(_plain(problem.name), self._taken),
            objects=self._typed(problem.objects),
            init=frozenset(self.atom(atom, {}) for atom in problem.init),
            values={self.function(function, {}): value for function, value in problem.values.items()},
        )


def _apart(variables: Variables, scope: Scope) -> tuple[Variables, dict[str, str]]:
    """The variables, with those that `scope` already has renamed, and that renaming."""
    names = {name: f"{name} {len(scope)}" for name, _ in variables if name in scope}  # no file can spell these
    return tuple(Parameter(names.get(name, name), type_) for name, type_ in variables), names


def _plain(name: str) -> str:
    plain = re.sub(r"[^a-z0-9_-]", "_", name[:60])  # LPG keeps names in short buffers
    return plain if plain[:1].isalpha() else "n" + plain
