"""Fact 2a says that atom a holds, and fact 2a + 1 that it does not.

Negation thereby ends at grounding: the heuristics and searches see positive STRIPS only. Atom 0 never holds,
so fact 0 stands for the impossible.
"""

FACTS_PER_ATOM = 2
NEGATION = 1  # added to the fact that an atom holds
