"""Names for learned operators and their parameters, as a person would pick them."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from pddl_tamp.logic.atoms import Atom, Parameter, alternatives, fresh_name
from pddl_tamp.logic.domain import Operator

_MAX_MACRO_NAME = 64


def with_readable_parameters(operator: Operator) -> Operator:
    """Parameters named after their types, unless the user gave them names that say something."""
    generated = [bool(re.fullmatch(r"\?(x| )\d+", name)) for name in operator.variables]
    taken = {name for name, made_up in zip(operator.variables, generated) if not made_up}
    parameters = []
    for (name, type_), made_up in zip(operator.parameters, generated):
        if made_up:
            name = fresh_name(f"?{alternatives(type_)[0]}", taken)
            taken.add(name)
        parameters.append(Parameter(name, type_))
    return replace(operator.bind([p.name for p in parameters]), parameters=tuple(parameters))


def operator_name(operator: Operator, siblings: Sequence[Operator], taken: Collection[str]) -> str:
    """The action's name and, if the action has other operators, what sets this one apart."""
    if not siblings:
        return operator.name

    def rarest(atoms: Sequence[Atom], part: str) -> Atom | None:
        shared = {a: sum(a.predicate in {x.predicate for x in getattr(s, part)} for s in siblings) for a in atoms}
        return min((a for a in atoms if shared[a] < len(siblings)), key=shared.__getitem__, default=None)

    swapped = {a.predicate for a in operator.add} & {a.predicate for a in operator.delete}
    if atom := rarest([a for a in operator.add if a.predicate not in swapped], "add"):
        suffix = re.sub(r"^is[-_]", "", atom.predicate)
    elif atom := rarest(operator.delete, "delete"):
        place = dict(operator.parameters).get(atom.args[-1], atom.args[-1]) if atom.args else atom.predicate
        bare = atom.predicate in ("on", "in", "at")
        suffix = "from-" + (alternatives(place)[0] if bare else re.sub(r"^(on|in|at)[-_]", "", atom.predicate))
    elif atom := rarest(operator.pre, "pre"):
        suffix = "when-" + ("same" if atom.predicate == "=" else atom.predicate)
    else:
        suffix = "plain"
    return fresh_name(f"{operator.name}-{suffix}", taken)


def macro_name(operators: Sequence[str], actions: Sequence[str], taken: Collection[str]) -> str:
    """From the names of a macro's operators, and of the actions behind them."""
    name = "-then-".join(operators)
    if len(operators) > 2:
        name = "-".join([*dict.fromkeys(actions[:-1]), operators[-1]])
    if len(name) > _MAX_MACRO_NAME:
        name = f"{operators[0]}-through-{operators[-1]}"
    return fresh_name(name, taken)
