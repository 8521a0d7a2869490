"""Rewrites for exported files, which the strict readers of Unified Planning and the `pddl` package must take.

Objects and actions keep their names and parameters, so a plan for the result is a plan for the original.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import dropwhile

from pddl_tamp.logic.atoms import EQUALS, OBJECT, TOTAL_COST, Atom, Parameter, fresh_name
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.formulas import Variables
from pddl_tamp.logic.task import Problem, Task
from pddl_tamp.pddl.rewrites.conditions import with_ground_goal
from pddl_tamp.pddl.rewrites.traversal import Rewrite, Scope
from pddl_tamp.pddl.simplify import Tasks, with_simple_types

_KEYWORDS = (
    "and assign decrease define domain either exists forall imply increase maximize minimize not number object "
    "oneof or problem scale-down scale-up when"
)


def portable(domain: Domain, problems: Sequence[Problem]) -> Tasks:
    """The tasks with simple types, no name for two kinds of thing, and goals without quantifiers."""
    grounded = [with_ground_goal(Task(domain, problem)) for problem in problems]
    domain, simple = with_simple_types(domain, grounded)
    rewrite = _Redeclare(domain, simple)
    return rewrite.domain(domain), [rewrite.problem(problem) for problem in simple]


class _Uses(Rewrite):
    """Notes the type of every term that each predicate is applied to, and every list of variables."""

    def __init__(self, objects: Mapping[str, str]) -> None:
        self.objects = objects
        self.argument_types: dict[tuple[str, int], set[str]] = defaultdict(set)
        self.declared: list[Variables] = []
        self.compared: list[set[str]] = []  # the types of the terms in each equality

    def atom(self, atom: Atom, scope: Scope) -> Atom:
        types = [scope.get(term) or self.objects[term] for term in atom.args]
        for position, type_ in enumerate(types):
            self.argument_types[atom.predicate, position].add(type_)
        if atom.predicate == EQUALS:
            self.compared.append(set(types))
        return atom

    def variables(self, variables: Variables, scope: Scope) -> Variables:
        self.declared.append(variables)
        return variables


class _Redeclare(Rewrite):
    """Mends three things in the declarations.

    A type, predicate or function whose name is taken gets another. A predicate is widened to the types of the
    terms that it is applied to. And a new root type stands for `object` if that word would have to be written,
    or if an equality is between types that have no other ancestor in common.
    """

    def __init__(self, domain: Domain, problems: Sequence[Problem]) -> None:
        uses = _Uses(domain.constants)
        uses.domain(domain)
        for problem in problems:
            uses.objects = Task(domain, problem).objects
            uses.problem(problem)
            for atom in problem.init:
                uses.atom(atom, {})
        self.predicates = {
            name: tuple(_widened(p, uses.argument_types[name, i], domain) for i, p in enumerate(parameters))
            for name, parameters in domain.predicates.items()
        }
        objects = (name for problem in problems for name in problem.objects)
        self._taken = {*_KEYWORDS.split(), *objects, *domain.constants, *domain.actions}
        self._declared = {*domain.predicates, *domain.functions, *domain.types}
        self.predicate_names = self._claim(domain.predicates)
        self.function_names = self._claim(domain.functions) | {TOTAL_COST: TOTAL_COST}
        self.type_names = {OBJECT: OBJECT} | self._claim(domain.types)
        declared = (*uses.declared, *self.predicates.values(), *domain.functions.values())
        unrelated = any(len(types) > 1 and domain.common_type(types) == OBJECT for types in uses.compared)
        if unrelated or any(map(_must_spell_object, declared)):
            self.type_names[OBJECT] = fresh_name("thing", self._taken)

    def _claim(self, names: Iterable[str]) -> dict[str, str]:
        claimed = {}
        for name in names:
            claimed[name] = fresh_name(name, self._taken | self._declared) if name in self._taken else name
            self._taken.add(claimed[name])
        return claimed

    def _typed(self, objects: Mapping[str, str]) -> dict[str, str]:
        return {name: self.type_names[type_] for name, type_ in objects.items()}

    def atom(self, atom: Atom, scope: Scope) -> Atom:
        return Atom(self.predicate_names.get(atom.predicate, atom.predicate), atom.args)

    def function(self, function: Atom, scope: Scope) -> Atom:
        return Atom(self.function_names[function.predicate], function.args)

    def variables(self, variables: Variables, scope: Scope) -> Variables:
        return tuple(Parameter(name, self.type_names[type_]) for name, type_ in variables)

    def domain(self, domain: Domain) -> Domain:
        names = self.type_names
        types = {names[name]: tuple(names[p] for p in parents) for name, parents in domain.types.items()}
        if names[OBJECT] != OBJECT:
            types[names[OBJECT]] = (OBJECT,)
        return replace(
            super().domain(domain),
            types=types,
            constants=self._typed(domain.constants),
            predicates={self.predicate_names[n]: self.variables(ps, {}) for n, ps in self.predicates.items()},
            functions={self.function_names[n]: self.variables(ps, {}) for n, ps in domain.functions.items()},
        )

    def problem(self, problem: Problem) -> Problem:
        return replace(
            super().problem(problem),
            objects=self._typed(problem.objects),
            init=frozenset(self.atom(atom, {}) for atom in problem.init),
            values={self.function(function, {}): value for function, value in problem.values.items()},
        )


def _widened(parameter: Parameter, types: set[str], domain: Domain) -> Parameter:
    return Parameter(parameter.name, domain.common_type({parameter.type, *types}))


def _must_spell_object(variables: Variables) -> bool:
    """Whether a variable of type `object` comes before one of another type. At the end, it needs no type."""
    return OBJECT in dropwhile(lambda type_: type_ == OBJECT, (type_ for _, type_ in reversed(variables)))
