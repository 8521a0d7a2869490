"""Learning a planning model from traces. Start at `learner.py`, which runs the stages in order.

- `denoising/` turns noisy or partial traces into clean transitions.
- `operators/` learns effects and preconditions from transitions.
- `macros/` finds, composes and selects macro-operators, and `portfolio/` solves with and without them.
- `predicates/` invents predicates from continuous features.
- `samplers/` learns to propose an action's continuous values.

"The paper" is Bora and Ugur, "Macro-Operator Generation and Predicate Selection for TAMP Operator Learning". LOFT
is Silver and others, "Learning Symbolic Operators for Task and Motion Planning" (2021).
"""
