"""Compiles forbidden plan prefixes into a task, so that any planner has to find a different plan.

The prefixes form a trie, and the plan starts at its root. One ground operator follows each edge that does not end
a prefix. Every operator gets a copy that leaves the trie, and that is barred from the edges of the node it is at.
The operators themselves apply only after that. The plans of the result are exactly the plans of the task that
start with none of the prefixes.
"""

from collections.abc import Iterable
from dataclasses import replace

from pddl_tamp.logic.atoms import Atom, Plan, Step, fresh_name
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.rewrites.traversal import declare, with_constants

# For each node, named by the steps that lead to it: its edges, and whether each ends a prefix
Trie = dict[Plan, dict[Step, bool]]


def trie(prefixes: Iterable[Plan]) -> Trie:
    nodes: Trie = {(): {}}
    for prefix in prefixes:
        for length, step in enumerate(prefix):
            edges = nodes.setdefault(prefix[:length], {})
            edges[step] = edges.get(step, False) or length + 1 == len(prefix)
    return nodes


class ForbiddenPrefixes:
    """`task` has no plan that starts with one of the prefixes; `original` translates its plans back."""

    def __init__(self, task: Task, prefixes: Iterable[Plan]) -> None:
        nodes = trie(prefixes)
        steps = [step for edges in nodes.values() for step in edges]
        task = with_constants(task, [arg for step in steps for arg in step.args])
        domain = task.domain
        predicates = dict(domain.predicates)
        self._operators: dict[str, Operator] = dict(domain.by_name)
        self._meaning: dict[str, Step] = {}  # the original step of each new operator; no arguments if it is lifted
        inside = declare(predicates, "in-prefix")
        outside = declare(predicates, "past-prefix")
        at = {node: declare(predicates, f"prefix-{number}") for number, node in enumerate(nodes)}
        bars = {
            name: declare(predicates, f"barred-{name}", domain.by_name[name].parameters)
            for name in sorted({step.name for step in steps})
        }
        marks = {  # the atoms that hold while the plan is at a node
            node: [at[node], *(Atom(bars[s.name].predicate, s.args) for s in edges)]
            for node, edges in nodes.items()
        }
        for op in domain.operators:
            self._operators[op.name] = op.extended(pre=[outside])
            barred = [bars[op.name]] if op.name in bars else []
            leaving = op.extended(pre=[inside], pre_not=barred, add=[outside], delete=[inside])
            self._add("leave", Step(op.name), leaving)
        for number, (node, edges) in enumerate(nodes.items()):
            for step, ends_prefix in edges.items():
                if ends_prefix:
                    continue
                before = marks[node]
                after = marks[*node, step]
                op = domain.by_name[step.name].bind(step.args)
                gone = [atom for atom in before if atom not in after]
                self._add(f"follow-{number}", step, op.extended(pre=[inside, at[node]], add=after, delete=gone))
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
