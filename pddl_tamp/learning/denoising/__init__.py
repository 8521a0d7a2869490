"""Denoising: from noisy or partial traces to the states that most likely held.

Each ground atom is a two-state hidden Markov chain along its episode. At a step it may *rise* (become true) or
*fall* (become false), with chances that depend on its *role*: its predicate, and which of the action's parameters
its objects are. Roles, sensor noise and failed steps are estimated together by expectation-maximization (EM). The
operator learner then sees whole, clean states.

`denoiser` is the EM loop, `cells` lays the data out, `hmm` infers the states, and `roles` and `sensor` estimate
the parameters. `detection` says whether any of this is needed.
"""
