"""Reading, checking and writing a scene file."""
