"""A robot and its scene in PyBullet, with motors, friction and gravity."""
