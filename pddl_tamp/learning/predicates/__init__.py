"""Predicate invention: a grammar over features, and the search for the predicates that make planning cheap."""
