"""Compiling the kernels of the search and of the robot, and keeping the result."""
