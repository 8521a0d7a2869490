"""Plans as timed trajectories, and those run under physics."""
