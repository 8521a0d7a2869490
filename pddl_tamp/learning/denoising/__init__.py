"""From noisy or partial recordings to the states that most likely held.

Each ground atom is a hidden Markov chain along its episode. What a step does to an atom depends on the atom's
*role*: its predicate, and which of the action's parameters its objects are. Roles, noise and failed steps are
estimated together by expectation-maximization. The operator learner then sees whole, clean states.
"""
