"""Scenes: their files, grasps and placements, and the manipulation environment that a scene gives."""
