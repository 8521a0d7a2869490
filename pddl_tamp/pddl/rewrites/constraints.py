"""Compiles trajectory constraints that mention no time into conditional effects.

A new operator, `observe`, must come before and after every step. Its conditional effects run a small automaton for
each constraint: `seen` and `over` are the automaton's memory, and `broken` is a dead end. What must be true by the
end joins the goal.
"""

from dataclasses import replace

from pddl_tamp.logic.atoms import Atom, fresh_name
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.formulas import TRUE, Condition, Effect, Forall, Not, conjunction, negated
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.rewrites.traversal import declare, rebuilt, with_constants, with_facts, with_goal


def without_constraints(task: Task) -> Task:
    """The task with its constraints compiled away. One with time in it, or in a constraint, stays as it is."""
    constraints = (*task.domain.constraints, *task.problem.constraints)
    if not constraints or task.domain.durative or task.problem.timed or any(c.times for c in constraints):
        return task
    task = with_constants(task, task.problem.objects)
    predicates = dict(task.domain.predicates)

    observed = declare(predicates, "observed")
    broken = declare(predicates, "broken")
    goal: list[Condition] = [task.problem.goal_condition, observed, Not(broken)]
    effects = [Effect(add=(observed,))]
    for constraint in constraints:
        first = constraint.conditions[0]
        second = constraint.conditions[-1]
        variables = constraint.variables
        seen = declare(predicates, "seen", variables)
        at_end: Condition = TRUE
        rules: list[tuple[list[Condition], Atom]] = []  # where all the conditions hold, the atom becomes true
        match constraint.kind:
            case "at end":
                at_end = first
            case "always":
                rules = [([negated(first)], broken)]
            case "sometime":
                rules = [([first], seen)]
                at_end = seen
            case "at-most-once":
                over = declare(predicates, "over", variables)
                rules = [([first], seen), ([negated(first), seen], over), ([first, over], broken)]
            case "sometime-before":
                rules = [([second], seen), ([first, Not(seen)], broken)]
            case "sometime-after":
                rules = [([first, negated(second)], seen)]
                at_end = Not(seen)
                effects.append(Effect(variables, second, delete=(seen,)))
        effects += [Effect(variables, conjunction(conditions), (atom,)) for conditions, atom in rules]
        goal.append(Forall(variables, at_end) if variables and at_end != TRUE else at_end)
    observe = rebuilt(Operator(fresh_name("observe", task.domain.actions)), Not(observed), effects)
    operators = (op.extended(pre=[observed], pre_not=[broken], delete=[observed]) for op in task.domain.operators)
    domain = replace(task.domain, operators=(*operators, observe), constraints=())
    problem = replace(with_goal(task.problem, conjunction(goal)), constraints=())
    return with_facts(Task(domain, problem), predicates, ())
