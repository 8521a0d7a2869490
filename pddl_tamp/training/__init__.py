"""What needs both a simulator and a learner: demonstrations, exploration, and trials of what was learned."""
