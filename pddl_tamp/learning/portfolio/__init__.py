"""A portfolio of two members, the task with macros and without, so that a bad macro can cost only so much.

`solving` chooses how the members share the time: `interleaved` for our own searches, `parallel` for planners that
are programs, and restarts in turn for any other.
"""
