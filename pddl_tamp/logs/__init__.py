"""Learning from a lab's pose logs, given the scene in which they were recorded.

A log is read (`reading/`), and cut into grips and rests (`cutting`). The rests are settled onto their supports
(`settling`), which gives the scene's predicates and so symbolic traces (`tracing`). From those, `learner` makes a
model, with the `rules` that the demonstrations kept to and the `placements` that they favoured.
"""
