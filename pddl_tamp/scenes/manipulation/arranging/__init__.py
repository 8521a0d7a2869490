"""Poses for several objects at once, which share a surface or rest on each other. Start at `solver.py`."""
