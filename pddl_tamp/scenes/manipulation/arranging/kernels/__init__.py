"""Compiled geometry in plan: polygons, overlap, balance, and the search for an arrangement."""
