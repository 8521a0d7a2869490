"""Working with other people's planners: what they can read, and how far their answers can be trusted."""
