"""Compiles ADL and derived predicates away, step for step: a plan keeps its length, bar one step for the goal.

An operator is split into cases over its variables if it can be. If it has a `forall` or a recursive derived
predicate, its cases are ground, and made for each problem. A goal with alternatives gets an operator for each.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

from pddl_tamp.logic.atoms import Atom, Parameter, Step, fresh_name
from pddl_tamp.logic.definitions import NeedsObjects, unfolded
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.features import CONDITIONAL_EFFECTS, DISJUNCTION, domain_features
from pddl_tamp.logic.formulas import Condition, literals_of, separated
from pddl_tamp.logic.outcome import Status, Stopped
from pddl_tamp.logic.task import Problem, Task
from pddl_tamp.pddl.rewrites.cases import TooManyCases, strips_cases
from pddl_tamp.pddl.rewrites.instantiation import Instantiator
from pddl_tamp.pddl.simplify import CASE_SUFFIX, Tasks

MAX_STRIPS_OPERATORS = 50_000
GOAL_STEP = "reach-goal"


def without_adl(domain: Domain, problems: Sequence[Problem]) -> Tasks:
    """The tasks in STRIPS with negation and equality. Raises Stopped, naming what cannot be compiled."""
    if not domain_features(domain) and not any(problem.conditions for problem in problems):
        return domain, list(problems)
    return _Compilation(domain, problems).result()


def steps_in(domain: Domain, plan: Iterable[Step]) -> list[Step | None]:
    """What each step of a plan for a compilation stands for. One that only reaches the goal stands for None."""
    steps: list[Step | None] = []
    for step in plan:
        name = step.name
        while name not in domain.actions and (shorter := CASE_SUFFIX.sub("", name)) != name:
            name = shorter
        if name in domain.actions and name != step.name:
            steps.append(Step(name, step.args[: len(domain.actions[name].parameters)]))
        else:
            steps.append(None if name != step.name and name == fresh_name(GOAL_STEP, domain.actions) else step)
    return steps


class _Compilation:
    """One domain for all the problems. A ground operator is restricted to its own problem by a flag."""

    def __init__(self, domain: Domain, problems: Sequence[Problem]) -> None:
        self.domain = domain
        self.problems = list(problems)
        self.predicates = {name: ps for name, ps in domain.predicates.items() if name not in domain.derived}
        self.operators: dict[str, Operator] = {}
        self.case_counts = Counter[str]()
        self.instantiator = cache(lambda index: Instantiator(Task(domain, problems[index])))
        self.flag = cache(lambda index: self._declared(f"problem-{index + 1}"))  # true in that problem alone
        self.added: list[list[Atom]] = [[] for _ in problems]  # to each initial state

    def result(self) -> Tasks:
        for operator in self.domain.operators:
            with self._explaining_blow_up(f"action '{operator.name}'", operator.precondition):
                self._compile(operator)
        for index, problem in enumerate(self.problems):
            if problem.conditions or not problem.goal_predicates.isdisjoint(self.domain.derived):
                with self._explaining_blow_up("the goal", problem.goal_condition):
                    self._compile_goal(index)
        constants = self._constants()
        operators = tuple(self.operators.values())
        domain = replace(
            self.domain, constants=constants, predicates=self.predicates, operators=operators, axioms=()
        )
        problems = []
        for problem, added in zip(self.problems, self.added):
            objects = {name: type_ for name, type_ in problem.objects.items() if name not in constants}
            problems.append(replace(problem, objects=objects, init=problem.init.union(added)))
        return domain, problems

    def _compile(self, operator: Operator) -> None:
        derived = self.domain.derived
        types = dict(operator.parameters)
        if operator.is_strips and derived.isdisjoint(atom.predicate for atom in operator.atoms):
            self.operators[operator.name] = operator
            return
        try:
            effects = tuple(
                replace(e, condition=unfolded(e.condition, derived, types | dict(e.variables), self.domain))
                for e in operator.effects
            )
            conditions = (unfolded(operator.precondition, derived, types, self.domain),)
            self._add(strips_cases(replace(operator, pre=(), pre_not=(), conditions=conditions, effects=effects)))
        except (NeedsObjects, TooManyCases) as cause:
            if not self.problems:
                message = f"action '{operator.name}' has {cause}, so give the problems as well"
                raise Stopped(Status.UNSUPPORTED, message) from None
            for index in range(len(self.problems)):
                for ground in self.instantiator(index).operators(operator):
                    self._add(strips_cases(ground), index)

    def _compile_goal(self, index: int) -> None:
        """A goal that is more than literals becomes an atom, which new operators add and all others delete."""
        condition = self.instantiator(index).condition(self.problems[index].goal_condition)
        goal, goal_not, rest = separated(condition)
        if rest:
            reached = self._declared("goal-reached")
            goal = (reached,)
            goal_not = ()
            self.operators = {name: op.extended(delete=[reached]) for name, op in self.operators.items()}
            name = fresh_name(GOAL_STEP, self.domain.actions)
            self._add(strips_cases(Operator(name, add=goal, conditions=(condition,))), index)
        self.problems[index] = replace(self.problems[index], goal=goal, goal_not=goal_not, conditions=())

    def _add(self, cases: Sequence[Operator], problem: int | None = None) -> None:
        """Adds the cases of one operator, numbered. `problem` is the index of the one that they are ground for."""
        if len(self.operators) + len(cases) > MAX_STRIPS_OPERATORS:
            raise TooManyCases(CONDITIONAL_EFFECTS if len({(c.add, c.delete) for c in cases}) > 1 else DISJUNCTION)
        for case in cases:
            if problem is not None and len(self.problems) > 1:
                case = case.extended(pre=[self.flag(problem)])
                self.added[problem].append(self.flag(problem))
            self.case_counts[case.name] += 1
            name = fresh_name(f"{case.name}__{self.case_counts[case.name]}", self.domain.actions)
            self.operators[name] = replace(case, name=name)

    def _constants(self) -> dict[str, str]:
        """The domain's constants, and the objects that operators now name.

        A problem that lacks one of those gains it as a constant, so a `present` predicate keeps variables from it.
        """
        named = {term for op in self.operators.values() for atom in op.atoms for term in atom.args}
        constants = dict(self.domain.constants)
        for name, type_ in (pair for problem in self.problems for pair in problem.objects.items()):
            if name in named and constants.setdefault(name, type_) != type_:
                message = f"'{name}' has another type in each of two problems, so export them one by one"
                raise Stopped(Status.UNSUPPORTED, message)
        own = [Task(self.domain, problem).objects for problem in self.problems]
        if any(constants.keys() - objects.keys() for objects in own):
            present = self._declared("present", Parameter("?x")).predicate
            for name, op in self.operators.items():
                self.operators[name] = op.extended(pre=[Atom(present, (variable,)) for variable in op.variables])
            for added, objects in zip(self.added, own):
                added += [Atom(present, (name,)) for name in objects]
        return constants

    def _declared(self, wanted: str, *parameters: Parameter) -> Atom:
        name = fresh_name(wanted, {*self.predicates, *self.domain.predicates})
        self.predicates[name] = parameters
        return Atom(name)

    @contextmanager
    def _explaining_blow_up(self, label: str, condition: Condition) -> Iterator[None]:
        """Turns TooManyCases into a message that names the part of the task, and the likely cause."""
        try:
            yield
        except TooManyCases as error:
            derived = [
                atom.predicate for atom, _ in literals_of(condition) if atom.predicate in self.domain.derived
            ]
            cause = f"the derived predicate '{derived[0]}'" if derived and str(error) == DISJUNCTION else error
            message = f"{label} would split into too many cases, because of {cause}"
            raise Stopped(Status.UNSUPPORTED, message) from None
