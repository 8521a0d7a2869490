"""An arm on a rail in front of a counter."""
