"""Compiled geometry. A pose is a 3 x 4 matrix [rotation | translation]."""
