"""A mounted robot: its chain, its inverse kinematics, and what it collides with."""
