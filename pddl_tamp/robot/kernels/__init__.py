"""Compiled geometry: kinematics, distances, collision checks along paths, and RRT-Connect."""
