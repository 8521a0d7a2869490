"""Trajectory constraints that mention no time, as conditional effects."""

from dataclasses import replace

from pddl_tamp.logic.atoms import Atom, fresh_name
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.formulas import TRUE, Condition, Effect, Forall, Not, Variables, conjunction, negated
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.prefixes import with_constants
from pddl_tamp.pddl.rewrites.traversal import rebuilt, with_facts, with_goal


def without_constraints(task: Task) -> Task:
    """A new operator, which must come before and after every step, keeps the record that the constraints need.

    A task with time in it, or in a constraint, stays as it is.
    """
    constraints = (*task.domain.constraints, *task.problem.constraints)
    if not constraints or task.domain.durative or task.problem.timed or any(c.times for c in constraints):
        return task
    task = with_constants(task, task.problem.objects)
    predicates = dict(task.domain.predicates)

    def declared(wanted: str, variables: Variables = ()) -> Atom:
        name = fresh_name(wanted, predicates)
        predicates[name] = variables
        return Atom(name, tuple(dict(variables)))

    observed = declared("observed")
    broken = declared("broken")
    goal: list[Condition] = [task.problem.goal_condition, observed, Not(broken)]
    effects = [Effect(add=(observed,))]
    for constraint in constraints:
        first = constraint.conditions[0]
        second = constraint.conditions[-1]
        variables = constraint.variables
        seen = declared("seen", variables)
        finally_: Condition = TRUE
        rules: list[tuple[list[Condition], Atom]] = []  # where all the conditions hold, the atom becomes true
        match constraint.kind:
            case "at end":
                finally_ = first
            case "always":
                rules = [([negated(first)], broken)]
            case "sometime":
                rules = [([first], seen)]
                finally_ = seen
            case "at-most-once":
                over = declared("over", variables)
                rules = [([first], seen), ([negated(first), seen], over), ([first, over], broken)]
            case "sometime-before":
                rules = [([second], seen), ([first, Not(seen)], broken)]
            case "sometime-after":
                rules = [([first, negated(second)], seen)]
                finally_ = Not(seen)
                effects.append(Effect(variables, second, delete=(seen,)))
        effects += [Effect(variables, conjunction(conditions), (atom,)) for conditions, atom in rules]
        goal.append(Forall(variables, finally_) if variables and finally_ != TRUE else finally_)
    observe = rebuilt(Operator(fresh_name("observe", task.domain.actions)), Not(observed), effects)
    operators = (op.extended(pre=[observed], pre_not=[broken], delete=[observed]) for op in task.domain.operators)
    domain = replace(task.domain, operators=(*operators, observe), constraints=())
    problem = replace(with_goal(task.problem, conjunction(goal)), constraints=())
    return with_facts(Task(domain, problem), predicates, ())
