"""Small PDDL texts, and random tasks, that several tests share."""

import random
from collections import deque
from itertools import product
from pathlib import Path

from pddl_tamp.logic.atoms import EQUALS, TOTAL_COST, Atom, Parameter, Step
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.task import Problem, Task
from pddl_tamp.pddl.reader import parse_task
from pddl_tamp.pddl.syntax import Source
from pddl_tamp.pddl.writer import task_texts

ROOT = Path(__file__).parents[2]

DOMAIN = """; A robot carries boxes between rooms.
(define (domain rooms)
  (:requirements :strips :typing :negative-preconditions :equality)
  (:types room box)
  (:predicates (at ?r - room) (in ?b - box ?r - room) (held ?b - box) (busy) (door ?a ?b - room))
  (:action go :parameters (?a ?b - room)
    :precondition (and (at ?a) (door ?a ?b) (not (= ?a ?b)))
    :effect (and (at ?b) (not (at ?a))))
  (:action take :parameters (?b - box ?r - room)
    :precondition (and (at ?r) (in ?b ?r) (not (busy)))
    :effect (and (held ?b) (busy) (not (in ?b ?r))))
  (:action drop :parameters (?b - box ?r - room)
    :precondition (and (at ?r) (held ?b))
    :effect (and (in ?b ?r) (not (held ?b)) (not (busy)))))
"""
PROBLEM = """(define (problem one) (:domain rooms)
  (:objects hall lab - room crate - box)
  (:init (at hall) (in crate lab) (door hall lab) (door lab hall))
  (:goal (in crate hall)))
"""
PLAN = "(go hall lab)\n(take crate lab)\n(go lab hall)\n(drop crate hall)\n"
TRACE = """(:trajectory
(:objects hall lab - room crate - box)
(:state (at hall) (in crate lab) (door hall lab))
(:action (go hall lab))
(:state (at lab) (in crate lab) (door hall lab))
(:action (take crate lab))
(:state (at lab) (held crate) (busy) (door hall lab))
)
"""


def task_of(domain=DOMAIN, problem=PROBLEM):
    return parse_task(Source(domain, "d.pddl"), Source(problem, "p.pddl"))


def write_task(task, folder, name="problem"):
    """Writes the domain and the problem into a folder, and returns their paths."""
    paths = Path(folder, "domain.pddl"), Path(folder, f"{name}.pddl")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path, text in zip(paths, task_texts(task)):
        path.write_text(text)
    return paths


def pigeons(holes):
    """One pigeon more than holes: no plan, and no heuristic here can tell."""
    domain = """(define (domain pigeons) (:types pigeon hole)
      (:predicates (out ?p - pigeon) (home ?p - pigeon) (free ?h - hole) (in ?p - pigeon ?h - hole))
      (:action enter :parameters (?p - pigeon ?h - hole) :precondition (and (out ?p) (free ?h))
        :effect (and (home ?p) (in ?p ?h) (not (out ?p)) (not (free ?h))))
      (:action exit :parameters (?p - pigeon ?h - hole) :precondition (in ?p ?h)
        :effect (and (out ?p) (free ?h) (not (home ?p)) (not (in ?p ?h)))))"""
    pigeon_names = [f"p{i}" for i in range(holes + 1)]
    hole_names = [f"h{i}" for i in range(holes)]
    init = " ".join([*(f"(out {p})" for p in pigeon_names), *(f"(free {h})" for h in hole_names)])
    goal = " ".join(f"(home {p})" for p in pigeon_names)
    objects = f"{' '.join(pigeon_names)} - pigeon {' '.join(hole_names)} - hole"
    return task_of(
        domain, f"(define (problem p) (:domain pigeons) (:objects {objects}) (:init {init}) (:goal (and {goal})))"
    )


def random_task(seed, costs=False):
    """Three objects, a constant, a type hierarchy, negation, equality, and effects that can alias."""
    rng = random.Random(seed)
    objects = {"a": "small", "b": "small", "c": "thing"}
    constants = {"k": "small"}
    arities = {"p": 1, "q": 1, "r": 2, "s": 0, "fixed": 2}
    predicates = {name: tuple(Parameter(f"?v{i}", "thing") for i in range(n)) for name, n in arities.items()}

    def atoms(count, terms, names):
        chosen = (rng.choice(names) for _ in range(count))
        return tuple(
            dict.fromkeys(Atom(n, tuple(rng.choice(terms) for _ in range(arities.get(n, 2)))) for n in chosen)
        )

    operators = []
    for number in range(rng.randint(3, 4)):
        parameters = tuple(
            Parameter(f"?x{i}", rng.choice(["thing", "thing", "small"])) for i in range(rng.randint(1, 2))
        )
        terms = [p.name for p in parameters] * 4 + ["k"]
        pre = atoms(rng.randint(0, 2), terms, list(arities))
        pre_not = atoms(rng.randint(0, 1), terms, [*arities, EQUALS])
        add, delete = (atoms(rng.randint(low, 2), terms, "ppqqrs") for low in (1, 0))
        cost = rng.choice([0, 1, 2, 7, 3000, Atom("price", (parameters[0].name,))]) if costs else 0
        operators.append(Operator(f"op{number}", parameters, pre, pre_not, add, delete, cost))
    functions = {TOTAL_COST: (), "price": (Parameter("?v", "thing"),)} if costs else {}
    domain = Domain(
        "random", {"thing": ("object",), "small": ("thing",)}, constants, predicates, tuple(operators), functions
    )
    names = [*objects, *constants]
    values = {Atom("price", (name,)): rng.randint(0, 5) for name in names} if costs else {}
    init = frozenset(atoms(7, names, list(arities)) + atoms(5, names, ["fixed"]))
    goal = atoms(rng.randint(1, 3), names, "ppqqrs")
    goal_not = atoms(rng.randint(0, 1), names, "pq")
    return Task(domain, Problem("random", objects, init, goal, goal_not, values, costs))


def ground_operators(task):
    """The plain way: every combination of objects."""
    return {
        Step(op.name, args): op.bind(args)
        for op in task.domain.operators
        for args in product(*(task.objects_of(p.type) for p in op.parameters))
    }


def is_goal(task, state):
    return all(a.holds(state) for a in task.problem.goal) and not any(
        a.holds(state) for a in task.problem.goal_not
    )


def shortest(task, limit=1500):
    """The length of a shortest plan, by breadth-first search: None if there is none, 'unknown' past the limit."""
    operators = ground_operators(task).values()
    depth = {task.problem.init: 0}
    queue = deque([task.problem.init])
    while queue:
        state = queue.popleft()
        if is_goal(task, state):
            return depth[state]
        for after in (op.apply(state) for op in operators if op.applies(state)):
            if after not in depth:
                depth[after] = depth[state] + 1
                queue.append(after)
        if len(depth) > limit:
            return "unknown"
    return None


def up_accepts(domain, problem, plan_text):
    """The verdict of Unified Planning's own reader and validator."""
    from unified_planning.io import PDDLReader
    from unified_planning.shortcuts import PlanValidator

    reader = PDDLReader()
    parsed = reader.parse_problem(str(domain), str(problem))
    with PlanValidator(name="sequential_plan_validator") as validator:
        return validator.validate(parsed, reader.parse_plan_string(parsed, plan_text)).status.name == "VALID"
