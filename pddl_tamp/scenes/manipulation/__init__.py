"""Grasps, placements and skills, and the PDDL that describes them."""
