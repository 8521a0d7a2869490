"""Macro-operators: finding, composing and choosing them.

- `pairs` is the paper's Algorithm 1 (`--macros pairs`), and `causal_graph` draws what it found.
- `chains` finds candidates of any length, and `selection` keeps those that pay (`--macros auto`), by the work
  that `measurement` counts under a `cost_model`.
- `composition` turns a sequence of operators into one, with `regression` for what goes beyond STRIPS.
- `consistency` keeps a stored macro equal to its steps.
"""
