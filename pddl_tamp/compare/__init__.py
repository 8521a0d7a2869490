"""Planner comparisons. Runs leave plain records, and every report is made from those alone."""
