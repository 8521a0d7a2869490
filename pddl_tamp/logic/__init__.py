"""The symbolic vocabulary: immutable values, with no third-party imports."""
