"""The in-house planner: grounding to integer arrays, and heuristic search over them."""
