"""The semantics of plans beyond STRIPS: time, numbers and constraints. `pddl/validation.py` is the entry."""
