"""Whether a scene's goal is impossible whatever the robot can do.

The scene's operators allow less than the world does, so a planner's proof is none about the world. This asks the
same of a domain that allows more: the robot may make any of its own atoms true or false, as far as the user's
rules let it. If the goal is out of reach there, even with deletes ignored, nothing can achieve it.
"""

from dataclasses import replace

from pddl_tamp.logic.atoms import Atom, Atoms, fresh_name
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.outcome import Status, Stopped
from pddl_tamp.logic.task import Problem, Task
from pddl_tamp.scenes.manipulation.symbolic.domain import Symbols
from pddl_tamp.scenes.manipulation.symbolic.operators import CHANGED_BY_ROBOT
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.grounding import ground

_WORK = 200_000_000  # of grounding, as the searches count it: about a second


def is_impossible(symbols: Symbols, atoms: Atoms, goal: tuple[Atom, ...]) -> bool:
    """`atoms` are all that hold at the start. False proves nothing."""
    operators = list(symbols.theirs)
    for predicate in CHANGED_BY_ROBOT:
        parameters = symbols.own.predicates[predicate]
        atom = Atom(predicate, tuple(parameter.name for parameter in parameters))
        held = (Atom("holding", atom.args[:1]),) if predicate in ("on", "at") else ()
        making, undoing = (fresh_name(f"{verb}-{predicate}", symbols.domain.by_name) for verb in ("make", "undo"))
        operators.append(symbols.rules.imposed(Operator(making, parameters, pre=held, add=(atom,))))
        operators.append(Operator(undoing, parameters, delete=(atom,)))
    domain = replace(symbols.domain, operators=tuple(operators))
    try:
        ground(Task(domain, Problem("lenient", symbols.objects, atoms, goal)), Budget(work=_WORK))
    except Stopped as stop:
        return stop.status == Status.UNSOLVABLE
    return False
