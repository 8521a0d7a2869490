"""The verdict on a plan, and the exceptions that carry one out of the validator."""

from dataclasses import dataclass

from pddl_tamp.logic.atoms import Step


@dataclass(frozen=True)
class Validation:
    """A verdict on a plan. `valid` is None if the plan could not be checked."""

    valid: bool | None
    message: str = ""
    step: int | None = None  # the first that fails, counted from 1; None if it is the goal that fails
    atom: str | None = None  # the first literal that does not hold
    cost: float | None = None

    def __bool__(self) -> bool:
        return self.valid is True


class Rejected(Exception):
    """Ends validation with a verdict other than valid."""

    def __init__(self, verdict: Validation) -> None:
        super().__init__(verdict.message)
        self.verdict = verdict


def invalid(message: str, step: int | None = None, atom: str | None = None) -> Rejected:
    return Rejected(Validation(False, message, step, atom))


def step_fails(number: int, step: Step, cause: str, atom: str | None = None) -> Rejected:
    return invalid(f"step {number}, {step}: {cause}", number, atom)


def unchecked(cause: str) -> Rejected:
    return Rejected(Validation(None, f"the plan was not validated: {cause}"))
