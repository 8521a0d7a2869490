"""Solving with and without macros side by side, so that a bad macro can cost only so much."""
