"""The PDDL of a scene: its operators, the user's own, and what geometry tells the planner in advance."""
