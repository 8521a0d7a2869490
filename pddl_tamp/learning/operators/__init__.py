"""Operators from transitions: effects, preconditions and probabilities."""
