"""Reading, writing, rewriting and validating PDDL, plans and traces."""
