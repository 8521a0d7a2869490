"""Predicate invention: finding, among tests on continuous features, the predicates that planning needs.

The approach is after Silver and others, "Predicate Invention for Bilevel Planning" (2023): enumerate candidates
from a grammar, and hill-climb over sets of them. Our objective differs. A set is first chosen by how briefly it
describes what the actions did, and only then adjusted by the measured cost of planning with it.

- `table` holds the features of all the states seen, and `cases` groups the tries of each action.
- `grammar` lists the candidates: the terms of `relations` and `angles`, with bounds from `thresholds`.
- `description_length` scores a set of candidates, `selection` searches for the best, and `widening` settles its
  bounds.
- `definitions` is the stored form of a predicate, and `naming` puts one in words. `classifiers` evaluates one in a
  state and `evaluation` in a whole table, both with the arithmetic of `terms`.
"""
