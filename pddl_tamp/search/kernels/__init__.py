"""The compiled inner loops. They share one folder because `jit.py` watches a kernel's folder for changes.

A kernel allocates nothing and keeps its progress in arrays that the caller owns. Its scalar variables are in an
array of `registers` (`reg` for short), indexed by named constants. It returns PAUSED once its count of work
reaches `until`, and FULL when an array must grow; called again, it carries on. That is how time limits, memory
limits and Ctrl-C reach compiled code. A unit of work is roughly one step of an inner loop.
"""

# What a kernel returns: nothing is left to do, it has found a plan, its work is used up, or an array is full
DONE, FOUND, PAUSED, FULL = range(4)
NO_OPERATOR = -1
