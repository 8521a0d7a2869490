"""When a few transitions are too few to be believed against the rest."""

MIN_EVIDENCE = 20
ODD_SHARE = 0.02


def tolerance(successes: int) -> int:
    """How many of so many successful steps may disagree with all the others and count as mistakes in the data."""
    return 0 if successes < MIN_EVIDENCE else max(1, int(ODD_SHARE * successes))
