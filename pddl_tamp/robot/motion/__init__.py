"""Collision-free paths, and the timed trajectories that follow them."""
