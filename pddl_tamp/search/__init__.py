"""The in-house planner: grounding to integer arrays, and heuristic search over them.

`grounding.ground` takes a task through these stages, and `searches` runs on the result:

- `normal_form`: ADL and derived predicates become schemas with only literals in their conditions.
- `program`, `encoding`, `reachability`: the join finds the reachable atoms and operators.
- `layout`, or `adl` and `clauses`: the facts and operators that matter are chosen and numbered.
- `costs`: action costs become integers.
- `dominance`: the task that heuristics see is shrunk.
"""
