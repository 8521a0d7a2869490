"""Macro-operators: finding, composing and choosing them."""
