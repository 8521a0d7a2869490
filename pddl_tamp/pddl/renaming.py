"""Gives a task names that every planner's parser takes, and maps plans back to the user's names."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from pddl_tamp.logic.atoms import OBJECT, TOTAL_COST, Atom, Parameter, Plan, Step, fresh_name
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.task import Problem, Task

_KEYWORDS = (
    "all always and assign decrease define domain either end event exists forall imply increase maximize "
    "minimize not number object or over preference problem process scale-down scale-up sometime start "
    "total-cost total-time undefined when within abs sin cos tan asin acos atan atan2 log oneof unknown"
)


class Renaming:
    """A name stays unless it is a keyword, has unusual characters, or already names another kind of thing."""

    def __init__(self, task: Task) -> None:
        domain = task.domain
        self._taken = set(_KEYWORDS.split())
        self._objects = self._claim(task.objects)
        self._operators = self._claim(domain.by_name)
        self._predicates = self._claim(domain.predicates)
        self._functions = self._claim(name for name in domain.functions if name != TOTAL_COST)
        self._types = {OBJECT: OBJECT, **self._claim(domain.types)}
        self.task = Task(self._domain(domain), self._problem(task.problem))

    def original(self, plan: Plan) -> Plan:
        operators, objects = ({new: old for old, new in m.items()} for m in (self._operators, self._objects))
        return tuple(
            Step(operators.get(name, name), tuple(objects.get(a, a) for a in args)) for name, args in plan
        )

    def _claim(self, names: Iterable[str]) -> dict[str, str]:
        claimed = {}
        for name in names:
            claimed[name] = fresh_name(_plain(name), self._taken)
            self._taken.add(claimed[name])
        return claimed

    def _parameters(self, parameters: Iterable[Parameter]) -> tuple[Parameter, ...]:
        return tuple(Parameter(f"?v{i}", self._types[p.type]) for i, p in enumerate(parameters))

    def _typed(self, objects: Mapping[str, str]) -> dict[str, str]:
        return {self._objects[name]: self._types[type_] for name, type_ in objects.items()}

    def _atoms(self, atoms: Iterable[Atom], names: Mapping[str, str] | None = None) -> tuple[Atom, ...]:
        names = self._predicates if names is None else names
        return tuple(Atom(names.get(p, p), tuple([self._objects.get(a, a) for a in args])) for p, args in atoms)

    def _operator(self, operator: Operator) -> Operator:
        parameters = self._parameters(operator.parameters)
        op = operator.bind([p.name for p in parameters])
        pre, pre_not, add, delete = map(self._atoms, (op.pre, op.pre_not, op.add, op.delete))
        cost = self._atoms([op.cost], self._functions)[0] if isinstance(op.cost, Atom) else op.cost
        return Operator(self._operators[op.name], parameters, pre, pre_not, add, delete, cost)

    def _domain(self, domain: Domain) -> Domain:
        return Domain(
            fresh_name("d", self._taken),
            {self._types[t]: tuple(self._types[p] for p in parents) for t, parents in domain.types.items()},
            self._typed(domain.constants),
            {self._predicates[name]: self._parameters(ps) for name, ps in domain.predicates.items()},
            tuple(map(self._operator, domain.operators)),
            {self._functions.get(name, name): self._parameters(ps) for name, ps in domain.functions.items()},
        )

    def _problem(self, problem: Problem) -> Problem:
        return replace(
            problem,
            name=fresh_name("p", self._taken),
            objects=self._typed(problem.objects),
            init=frozenset(self._atoms(problem.init)),
            goal=self._atoms(problem.goal),
            goal_not=self._atoms(problem.goal_not),
            values=dict(zip(self._atoms(problem.values, self._functions), problem.values.values())),
        )


def _plain(name: str) -> str:
    plain = re.sub(r"[^a-z0-9_-]", "_", name[:60])  # LPG keeps names in short buffers
    return plain if plain[0].isalpha() else "n" + plain
