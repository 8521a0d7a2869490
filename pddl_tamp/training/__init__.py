"""What needs both a simulator and a learner: demonstrations, exploration, and evaluating what was learned.

`pipeline.py` runs the stages in order.
"""
