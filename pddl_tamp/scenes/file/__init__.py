"""Reading and checking a scene file."""
