"""One interface to every symbolic planner: ours, Unified Planning's engines, and any executable."""
