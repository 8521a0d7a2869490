"""The command line. `main.py` starts it, `commands/` has the commands, and the rest is what they share."""
