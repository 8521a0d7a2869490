"""Compiled geometry. A pose is a 3 x 4 matrix [rotation | translation]."""

TRANSLATION = 3  # the last column of a pose
POSE_SHAPE = 3, 4
