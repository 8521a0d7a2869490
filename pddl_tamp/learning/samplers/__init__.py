"""Learned samplers: proposing an operator's continuous values, from examples of values that worked.

Each value is modelled on its own, given the state and the values drawn before it, by a small rule that can be
stored as JSON. `inputs` says what a rule may read, `rules` fits one value, and `fitting` all of an operator's.
`drawing` samples from the result, and `checking` validates a stored sampler.
"""
