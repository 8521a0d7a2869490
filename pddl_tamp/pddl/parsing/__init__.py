"""The parts of the PDDL reader. `pddl/reader.py` puts them together."""
