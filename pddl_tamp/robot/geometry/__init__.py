"""Poses, shapes and meshes, and the convex pieces that stand for them in collision checks."""
