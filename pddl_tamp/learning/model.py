"""A model: a PDDL domain, and what PDDL cannot say about it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pddl_tamp.learning.macros.composition import Call, Calls, compose
from pddl_tamp.learning.naming import macro_name, with_readable_parameters
from pddl_tamp.logic.atoms import TOTAL_COST, Plan, Step
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.task import Problem, Task
from pddl_tamp.pddl.writer import with_text

Curve = tuple[Mapping[str, Any], ...]  # how each round of learning by acting went


@dataclass(frozen=True)
class Evidence:
    """How well the traces support an operator."""

    transitions: int  # that show the operator
    contrary: int = 0  # that met its preconditions and went otherwise
    probability: float = 1.0  # of its effect, where its preconditions hold


@dataclass(frozen=True)
class Pair:
    """A causal pair of actions in Algorithm 1, and what became of it."""

    first: str
    second: str
    predicates: tuple[str, ...]  # that the first adds and the second deletes
    count: int  # how often the second directly follows the first
    share: float  # of all consecutive pairs
    kept: bool
    reason: str


@dataclass(frozen=True)
class Decision:
    """Why `auto` kept or dropped a chain of operators."""

    steps: tuple[str, ...]
    count: int
    kept: bool
    reason: str


@dataclass(frozen=True)
class Unexplained:
    """A step of the traces that the model does not account for."""

    origin: str  # file:line, if the step was read from a file
    step: str
    reason: str


@dataclass(frozen=True)
class Guess:
    """Something in an operator that the traces do not prove."""

    operator: str
    atom: str
    reason: str


@dataclass(frozen=True)
class Trial:
    """How a model did on fresh problems in a simulator."""

    problems: int
    solved: int
    operator: str = ""  # at which the most problems failed, if one is to blame
    cause: str = ""  # how they failed


@dataclass(frozen=True)
class Verdict:
    """How far a learned model can be trusted."""

    trust: str  # good, doubtful or poor
    steps: int
    noise: float  # the share of wrongly observed atoms
    noise_given: bool
    greedy: bool  # whether LOFT's search chose preconditions
    unexplained: tuple[Unexplained, ...] = ()
    thin: Mapping[str, int] = field(default_factory=dict)  # the steps of each operator or action that has few
    guesses: tuple[Guess, ...] = ()
    advice: tuple[str, ...] = ()  # what to record next
    trial: Trial | None = None  # if there was one, it alone decides `trust`


@dataclass(frozen=True)
class Model:
    """`actions` maps each primitive operator to its action, and `macros` each macro to primitive operators."""

    domain: Domain
    actions: Mapping[str, Call]
    macros: Mapping[str, Calls] = field(default_factory=dict)
    evidence: Mapping[str, Evidence] = field(default_factory=dict)
    pruned: frozenset[str] = frozenset()  # the predicates that IPS dropped
    counts_steps: bool = False  # whether costs were added to count primitive steps
    pairs: tuple[Pair, ...] = ()
    decisions: tuple[Decision, ...] = ()
    verdict: Verdict | None = None  # if it was learned
    samplers: Mapping[str, Any] = field(default_factory=dict)  # learned ones, by operator, as plain data
    definitions: Mapping[str, Any] = field(default_factory=dict)  # of invented predicates, as plain data
    curve: Curve = ()
    # For each operator that has accidents, the predicates that may change in ways that it does not predict.
    incidental: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    saw_failures: bool = False  # whether failed steps shaped its preconditions
    hints: frozenset[str] = frozenset()  # if a scene completed it: the predicates that carry that scene's geometry

    @classmethod
    def of(cls, domain: Domain) -> "Model":
        """A domain as it stands: each operator is an action of its own."""
        return cls(domain, {op.name: Call(op.name, tuple(range(len(op.parameters)))) for op in domain.operators})

    @property
    def is_learned(self) -> bool:
        """Whether its primitive operators rest on traces, and were not written by hand."""
        return not self.evidence.keys().isdisjoint(self.actions)

    @property
    def predicates(self) -> tuple[str, ...]:
        """The predicates kept."""
        return tuple(name for name in self.domain.predicates if name not in self.pruned)

    def unfold(self, plan: Iterable[Step]) -> Plan:
        """The plan with each macro replaced by its primitive operators."""
        steps: list[Step] = []
        for step in plan:
            steps += [call.step(step.args) for call in self.macros.get(step.name, ())] or [step]
        return tuple(steps)

    def expand(self, plan: Iterable[Step]) -> Plan:
        """The plan as primitive actions."""
        return tuple(self.actions[step.name].step(step.args) for step in self.unfold(plan))

    def task(self, problem: Problem) -> Task:
        """The task for a planner: without pruned atoms, other than those of predicates that the goal names."""
        dropped = self.pruned - problem.goal_predicates
        init = frozenset(atom for atom in problem.init if atom.predicate not in dropped)
        minimize_cost = problem.minimize_cost or (self.counts_steps and not problem.metric)
        # A macro is not equal to its steps where constraints, timed literals or preferences see the states within
        # it, or where one object has types that the macro takes to be those of different objects.
        unequal = (
            problem.constraints or problem.timed or problem.verbatim or Task(self.domain, problem).has_joint_types
        )
        domain = self.without_macros().domain if unequal else self.domain
        return with_text(Task(domain, replace(problem, init=init, minimize_cost=minimize_cost)))

    def with_macro(self, calls: Calls, operator: Operator, evidence: Evidence) -> "Model":
        """The model with `operator` added, under a readable name, as the macro of these calls."""
        names = [call.name for call in calls]
        name = macro_name(names, [self.actions[n].name for n in names], self.domain.by_name)
        macro = replace(with_readable_parameters(operator), name=name)
        return replace(
            self,
            domain=replace(self.domain, operators=(*self.domain.operators, macro)),
            macros={**self.macros, name: calls},
            evidence={**self.evidence, name: evidence},
        )

    def without_macros(self, names: Sequence[str] | None = None) -> "Model":
        """The model without these macros, or without any."""
        gone = set(self.macros if names is None else names)
        operators = tuple(op for op in self.domain.operators if op.name not in gone)
        return replace(
            self,
            domain=replace(self.domain, operators=operators),
            macros={name: calls for name, calls in self.macros.items() if name not in gone},
            evidence={name: evidence for name, evidence in self.evidence.items() if name not in gone},
        )

    def counting_steps(self) -> "Model":
        """The model with action costs by which a macro costs as many as it has steps.

        An optimal planner then stays optimal in primitive steps.
        """
        if any(op.cost for op in self.domain.operators):
            return self  # the domain has costs of its own, and its macros carry them already
        operators = tuple(replace(op, cost=len(self.macros.get(op.name, [op]))) for op in self.domain.operators)
        domain = replace(self.domain, operators=operators, functions={**self.domain.functions, TOTAL_COST: ()})
        return replace(self, domain=domain, counts_steps=True)

    def composed(self, name: str) -> Operator | None:
        """What a macro must at least be, given its steps as they are now, in the macro's own variables."""
        operator = compose(self.macros[name], self.domain)
        macro = self.domain.by_name[name]
        if operator is None:
            return None
        narrower = (
            own if self.domain.fits(own.type, needed.type) else own._replace(type=needed.type)
            for own, needed in zip(macro.parameters, operator.parameters)
        )
        return replace(operator.bind(macro.variables), name=name, parameters=tuple(narrower))
