"""A Unified Planning problem as one of our tasks.

It does not go through that library's PDDL writer, which rounds costs to ten digits and fails on some problems.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import Any

from unified_planning.plans import ActionInstance, SequentialPlan

from pddl_tamp.logic.atoms import EQUALS, OBJECT, Atom, Parameter, Plan
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.formulas import (
    FALSE,
    TRUE,
    Arithmetic,
    Condition,
    Effect,
    Exists,
    Expression,
    Forall,
    Variables,
    conjunction,
    disjunction,
    functions_of,
    inexact,
    negated,
    separated,
)
from pddl_tamp.logic.outcome import Status, Stopped, check_deadline
from pddl_tamp.logic.situation import Situation
from pddl_tamp.logic.task import Problem, Task
from pddl_tamp.pddl.rewrites.traversal import rebuilt

_ARITHMETIC = {"PLUS": "+", "MINUS": "-", "TIMES": "*", "DIV": "/"}


class Translation:
    """Translates a problem to a task, and a plan back. Raises Stopped at the deadline, or at what we do not
    support.

    Everything in the task is named by a number, so the user's names may be anything.
    """

    def __init__(self, problem: Any, deadline: float) -> None:
        self.problem = problem
        self.deadline = deadline
        self._names: dict[tuple[str, Any], str] = {}
        self._objects = {self._name("object", obj): obj for obj in problem.all_objects}
        self._actions = {f"action{number}": action for number, action in enumerate(problem.actions)}

    def task(self) -> Task:
        problem = self.problem
        if len(problem.quality_metrics) > 1:
            raise Stopped(Status.UNSUPPORTED, "the problem has more than one quality metric")
        metric = next((metric for metric in problem.quality_metrics if metric.is_minimize_action_costs()), None)
        types = {self._type(t): (self._type(t.father) if t.father else OBJECT,) for t in problem.user_types}
        constants = {name: self._type(obj.type) for name, obj in self._objects.items()}
        initial = dict(self._initial_values())
        init = frozenset(atom for atom, value in initial.items() if value is True)
        numbers = {atom: Fraction(value) for atom, value in initial.items() if not isinstance(value, bool)}
        goal, goal_not, conditions = separated(conjunction(map(self._condition, problem.goals)))
        operators = [self._operator(name, action) for name, action in self._actions.items()]
        domain = Domain("domain", types, constants)
        values = {}
        plain = Problem("problem", {}, init, goal, goal_not, conditions=conditions)
        if metric is not None:
            situation = Situation((), Task(domain, plain).objects_of, numbers)
            for number, action in enumerate(self._actions.values()):
                cost = metric.get_action_cost(action)
                if cost is None:
                    raise Stopped(Status.UNSUPPORTED, f"the metric gives action '{action.name}' no cost")
                operators[number], table = self._with_cost_function(
                    operators[number], self._number(cost), situation
                )
                values.update(table)
        return Task(
            replace(domain, operators=tuple(operators)),
            replace(plain, values=values, minimize_cost=metric is not None),
        )

    def plan(self, plan: Plan) -> Any:
        environment = self.problem.environment
        terms = {name: environment.expression_manager.ObjectExp(obj) for name, obj in self._objects.items()}
        steps = [ActionInstance(self._actions[name], tuple(terms[arg] for arg in args)) for name, args in plan]
        return SequentialPlan(steps, environment)

    def _initial_values(self) -> Iterator[tuple[Atom, Any]]:
        """The defaults that are not false, then the values that override them."""
        for fluent, default in self.problem.fluents_defaults.items():
            if not default.is_false():
                choices = [
                    [self._name("object", o) for o in self.problem.objects(p.type)] for p in fluent.signature
                ]
                for args in product(*choices):
                    check_deadline(self.deadline)
                    yield Atom(self._name("fluent", fluent), args), default.constant_value()
        for node, value in self.problem.explicit_initial_values.items():
            check_deadline(self.deadline)
            yield self._atom(node), value.constant_value()

    def _operator(self, name: str, action: Any) -> Operator:
        parameters = tuple(Parameter(self._name("?parameter", p), self._type(p.type)) for p in action.parameters)
        precondition = conjunction(map(self._condition, action.preconditions))
        effects = [part for whole in action.effects for part in self._effects(whole)]
        return rebuilt(Operator(name, parameters), precondition, effects)

    def _effects(self, effect: Any) -> list[Effect]:
        """An assignment adds its atom where the value is true, and deletes it where the value is false."""
        variables = self._variables(effect.forall)
        atom = self._atom(effect.fluent)
        condition = self._condition(effect.condition)
        value = self._condition(effect.value)
        both = (
            Effect(variables, conjunction((condition, value)), add=(atom,)),
            Effect(variables, conjunction((condition, negated(value))), delete=(atom,)),
        )
        return [part for part in both if part.condition != FALSE]

    def _with_cost_function(
        self, operator: Operator, cost: Expression, situation: Situation
    ) -> tuple[Operator, dict[Atom, float]]:
        """The operator with a cost function of its own, and the values of that function."""
        mentioned = {term for function in functions_of(cost) for term in function.args}
        variables = tuple(parameter for parameter in operator.parameters if parameter.name in mentioned)
        function = Atom(f"cost-of-{operator.name}", tuple(name for name, _ in variables))
        values = {}
        for binding in situation.candidates(variables, TRUE):
            check_deadline(self.deadline)
            value = situation.value(cost, binding)
            if value is not None:
                values[function.bind(binding)] = inexact(value)
        return replace(operator, cost=function), values

    def _condition(self, node: Any) -> Condition:
        if node.is_bool_constant():
            return TRUE if node.is_true() else FALSE
        if node.is_fluent_exp():
            return self._atom(node)
        if node.is_equals() and node.arg(0).type.is_user_type():
            return Atom(EQUALS, tuple(map(self._term, node.args)))
        if node.is_equals() or node.is_le() or node.is_lt():
            simple = node.simplify()
            if not simple.is_bool_constant():
                raise _unsupported(node)
            return self._condition(simple)
        parts = [self._condition(arg) for arg in node.args]
        match node.node_type.name:
            case "AND":
                return conjunction(parts)
            case "OR":
                return disjunction(parts)
            case "NOT":
                return negated(parts[0])
            case "IMPLIES":
                return disjunction((negated(parts[0]), parts[1]))
            case "IFF":
                return disjunction((conjunction(parts), conjunction(map(negated, parts))))
            case "EXISTS":
                return Exists(self._variables(node.variables()), parts[0])
            case "FORALL":
                return Forall(self._variables(node.variables()), parts[0])
        raise _unsupported(node)

    def _number(self, node: Any) -> Expression:
        if node.is_int_constant() or node.is_real_constant():
            return Arithmetic("/", node.constant_value().as_integer_ratio())
        if node.is_fluent_exp():
            return self._atom(node)
        if node.node_type.name not in _ARITHMETIC:
            raise _unsupported(node)
        return Arithmetic(_ARITHMETIC[node.node_type.name], tuple(map(self._number, node.args)))

    def _atom(self, node: Any) -> Atom:
        return Atom(self._name("fluent", node.fluent()), tuple(map(self._term, node.args)))

    def _term(self, node: Any) -> str:
        if node.is_parameter_exp():
            return self._name("?parameter", node.parameter())
        if node.is_variable_exp():
            return self._name("?variable", node.variable())
        if not node.is_object_exp():
            raise _unsupported(node)
        name = self._name("object", node.object())
        if name not in self._objects:
            raise Stopped(Status.UNSUPPORTED, f"the object '{node}' was not added to the problem")
        return name

    def _variables(self, variables: Iterable[Any]) -> Variables:
        return tuple(Parameter(self._name("?variable", v), self._type(v.type)) for v in variables)

    def _type(self, type_: Any) -> str:
        if not type_.is_user_type():
            raise _unsupported(type_)
        return self._name("type", type_)

    def _name(self, kind: str, item: Any) -> str:
        """The item's name in the task: its kind, and a number that it keeps."""
        return self._names.setdefault((kind, item), f"{kind}{len(self._names)}")


def _unsupported(what: Any) -> Stopped:
    return Stopped(Status.UNSUPPORTED, f"'{what}' is beyond ADL with action costs")
