"""Compiles forbidden plan prefixes into a task, so that any planner has to find a different plan.

The prefixes form a trie, and the plan starts at its root. One ground operator follows each edge that does not
end a prefix. Every operator gets a twin that leaves the trie, and that is barred from the edges of the place
it is at. The operators themselves apply only after that. The plans of the result are exactly the plans of
the task that start with none of the prefixes.
"""

from collections.abc import Iterable
from dataclasses import replace

from pddl_tamp.logic.atoms import Atom, Plan, Step, fresh_name
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.task import Task

Trie = dict[Plan, dict[Step, bool]]  # for each place: its edges, and whether each ends a prefix


def trie(prefixes: Iterable[Plan]) -> Trie:
    places: Trie = {(): {}}
    for prefix in prefixes:
        for length, step in enumerate(prefix):
            edges = places.setdefault(prefix[:length], {})
            edges[step] = edges.get(step, False) or length + 1 == len(prefix)
    return places


def with_constants(task: Task, objects: Iterable[str]) -> Task:
    """The task with these objects moved into the domain, where operators can name them."""
    moved = {name: task.objects[name] for name in objects}
    return Task(
        replace(task.domain, constants={**task.domain.constants, **moved}),
        replace(task.problem, objects={n: t for n, t in task.problem.objects.items() if n not in moved}),
    )


class Avoiding:
    """`task` has no plan that starts with one of the prefixes; `original` translates its plans back."""

    def __init__(self, task: Task, prefixes: Iterable[Plan]) -> None:
        places = trie(prefixes)
        steps = [step for edges in places.values() for step in edges]
        task = with_constants(task, [arg for step in steps for arg in step.args])
        domain = task.domain
        predicates = dict(domain.predicates)
        self._operators: dict[str, Operator] = dict(domain.by_name)
        self._meaning: dict[str, Step] = {}

        def declared(wanted: str, like: Operator | None = None) -> str:
            name = fresh_name(wanted, predicates)
            predicates[name] = like.parameters if like else ()
            return name

        inside = Atom(declared("in-prefix"))
        outside = Atom(declared("past-prefix"))
        at = {place: Atom(declared(f"prefix-{number}")) for number, place in enumerate(places)}
        bars = {name: declared(f"barred-{name}", domain.by_name[name]) for name in sorted({s.name for s in steps})}
        marks = {
            place: [at[place], *(Atom(bars[s.name], s.args) for s in edges)] for place, edges in places.items()
        }
        for op in domain.operators:
            self._operators[op.name] = op.extended(pre=[outside])
            barred = [Atom(bars[op.name], op.variables)] if op.name in bars else []
            self._add(
                "leave", Step(op.name), op.extended(pre=[inside], pre_not=barred, add=[outside], delete=[inside])
            )
        for number, (place, edges) in enumerate(places.items()):
            for step in (step for step, ends in edges.items() if not ends):
                before = marks[place]
                after = marks[*place, step]
                op = domain.by_name[step.name].bind(step.args)
                gone = [atom for atom in before if atom not in after]
                self._add(f"follow-{number}", step, op.extended(pre=[inside, at[place]], add=after, delete=gone))
        self.task = Task(
            replace(domain, predicates=predicates, operators=tuple(self._operators.values())),
            replace(task.problem, init=task.problem.init.union([inside], marks[()])),
        )

    def _add(self, role: str, meaning: Step, operator: Operator) -> None:
        name = fresh_name(f"{role}-{operator.name}", self._operators)
        self._operators[name] = replace(operator, name=name)
        self._meaning[name] = meaning

    def original(self, plan: Plan) -> Plan:
        meanings = (self._meaning.get(step.name, Step(step.name)) for step in plan)
        return tuple(Step(meaning.name, meaning.args or step.args) for meaning, step in zip(meanings, plan))
