"""The built-in environments, each with its oracle operators in a PDDL file, and the loading of users' own."""
