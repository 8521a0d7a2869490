"""From traces to a model: operators, macros and the predicates worth keeping."""
