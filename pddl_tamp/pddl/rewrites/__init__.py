"""Rewrites of a whole task that keep its plans, each removing something that a planner cannot read."""
