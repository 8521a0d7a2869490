"""The continuous world: the Environment interface, and an arm, its scene and its motions on PyBullet."""
