"""Action costs as 64-bit integers, and what can be proved about a plan when they had to be rounded."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import gcd, lcm

import numpy as np

from pddl_tamp.logic.atoms import Atom
from pddl_tamp.logic.formulas import exact
from pddl_tamp.logic.outcome import Status, Stopped
from pddl_tamp.logic.task import Task
from pddl_tamp.search.kernels.astar import MAX_G
from pddl_tamp.search.program import FUNCTION
from pddl_tamp.search.reachability import Reachable

_SMALL = 1 << 16  # whole costs up to this are used as they are
_MAX_STEP_COST = MAX_G >> 7  # at first: leaves room for a plan of many such steps
_TYPICAL_BITS = 20  # the most that a typical cost has within a heuristic, whose sums stop at its CEILING
_FLOAT_DIGITS = 15  # a cost with so many digits is taken to be a rounded float already,
_FLOAT_BITS = 52  # and so to be uncertain past this many bits


@dataclass(frozen=True)
class ExactCosts:
    """The operators' exact costs, all multiplied by one factor that makes them whole."""

    amounts: Sequence[int]
    index: np.ndarray  # per operator: its place in `amounts`
    from_floats: bool  # whether some cost looks like a rounded float

    @property
    def first_unit(self) -> int:
        """What a search should count as 1. Unless that is 1, costs are rounded."""
        return _unit(max(self.amounts), _MAX_STEP_COST)

    def estimates(self) -> np.ndarray:
        """Each operator's cost in `first_unit`s, rounded up, for a search that promises no optimum."""
        unit = self.first_unit
        return np.array([-(-amount // unit) for amount in self.amounts], np.int64)[self.index]

    def lower_bounds(self, unit: int) -> np.ndarray:
        """Each operator's cost in `unit`s, rounded down."""
        return np.array([min(amount // unit, MAX_G) for amount in self.amounts], np.int64)[self.index]

    def better_unit(self, plan: Sequence[int], unit: int) -> int | None:
        """For a plan that is cheapest by `lower_bounds(unit)`: None if it is optimal, or else a unit to try.

        No plan costs less than this one's lower bound, so it is off by at most what rounding took from it.
        """
        steps = [self.amounts[self.index[operator]] for operator in plan]
        total = sum(steps)
        counted = sum(amount // unit for amount in steps)
        gap = total - unit * min(counted, MAX_G)
        if not gap or (self.from_floats and gap << _FLOAT_BITS <= total * len(steps)):
            return None
        better = _unit(total, MAX_G - 1)
        if better < unit or counted > MAX_G:
            return better
        raise Stopped(
            Status.UNSUPPORTED,
            "the action costs along a plan span more than 18 digits, so it cannot be proved optimal; "
            "bring them closer together, or try --planner astar",
        )


def exact_costs(task: Task, reachable: Reachable, schemas: np.ndarray, cost_atoms: np.ndarray) -> ExactCosts:
    """The costs of ground operators, given the schema of each and the atom of its cost function."""
    fixed = [0 if isinstance(op.cost, Atom) else op.cost for op in task.domain.operators]
    values = {Atom(FUNCTION + name, args): value for (name, args), value in task.problem.values.items()}
    values = {atom: value for atom, value in values.items() if atom.predicate in reachable.compiled.relations}
    indices = {number: index for index, number in enumerate(dict.fromkeys((0, *fixed, *values.values())))}
    if min(indices) < 0:
        raise Stopped(Status.UNSUPPORTED, f"an action cost is negative: {min(indices)}")
    fractions = [exact(number) for number in indices]
    scale = lcm(*{fraction.denominator for fraction in fractions})
    amounts = [fraction.numerator * (scale // fraction.denominator) for fraction in fractions]
    divisor = gcd(*amounts) if max(amounts) > _SMALL else 1
    by_atom = np.zeros(len(reachable.work.atoms), np.intp)
    by_atom[reachable.find(values)] = [indices[value] for value in values.values()]
    by_schema = np.array([indices[number] for number in fixed], np.intp)
    from_floats = any(isinstance(number, float) and _digits(number) >= _FLOAT_DIGITS for number in indices)
    return ExactCosts(
        [amount // divisor for amount in amounts], by_schema[schemas] + by_atom[cost_atoms], from_floats
    )


def heuristic_shift(cost: np.ndarray) -> int:
    """How many low bits a heuristic must drop from these costs."""
    if not cost.max(initial=0) >> _TYPICAL_BITS:
        return 0
    return max(int(np.median(cost[cost > 0])).bit_length() - _TYPICAL_BITS, 0)


def _unit(amount: int, room: int) -> int:
    """The least power of ten in which the amount is at most `room`. Powers of ten keep short decimals exact."""
    unit = 1
    while amount > room * unit:
        unit *= 10
    return unit


def _digits(number: float) -> int:
    return len(Decimal(str(number)).normalize().as_tuple().digits)
