"""The compiled inner loops, one to a file.

A kernel allocates nothing and keeps its progress in arrays that the caller owns. It returns PAUSED after
a set amount of work and FULL when an array must grow; called again, it carries on. That is how time limits,
memory limits and Ctrl-C reach compiled code. A unit of work is roughly one step of an inner loop.
"""

DONE, FOUND, PAUSED, FULL = range(4)
NO_OPERATOR = -1
