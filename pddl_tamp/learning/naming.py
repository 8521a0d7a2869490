"""Names for learned operators and their parameters, as a person would pick them."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from pddl_tamp.logic.atoms import Atom, Parameter, alternatives, fresh_name
from pddl_tamp.logic.domain import Operator

_MAX_MACRO_NAME = 64  # characters; a longer name gives only the first and last step


def named_after(type_: str, taken: Collection[str]) -> Parameter:
    """A parameter with its type's name, numbered if that is taken."""
    return Parameter(fresh_name(f"?{alternatives(type_)[0]}", taken), type_)


def with_readable_parameters(operator: Operator) -> Operator:
    """The operator with generated parameter names (`?x0`, `? 0`) replaced by the names of their types."""
    chosen = {name for name in operator.variables if not re.fullmatch(r"\?(x| )\d+", name)}
    parameters: list[Parameter] = []
    for own in operator.parameters:
        parameters.append(own if own.name in chosen else named_after(own.type, chosen.union(dict(parameters))))
    return replace(operator.bind([p.name for p in parameters]), parameters=tuple(parameters))


def operator_name(operator: Operator, siblings: Sequence[Operator], taken: Collection[str]) -> str:
    """The action's name and, if the action has other operators, what sets this one apart.

    That is an atom that it adds (`paint-red`), else one that it deletes (`pick-from-table`), else a precondition
    (`move-when-open`).
    """
    if not siblings:
        return operator.name

    def rarest(atoms: Sequence[Atom], part: str) -> Atom | None:
        """The atom whose predicate the fewest siblings have in that part; None if they all have every one."""
        shared = Counter(name for other in siblings for name in {a.predicate for a in getattr(other, part)})
        telling = [atom for atom in atoms if shared[atom.predicate] < len(siblings)]
        return min(telling, key=lambda atom: shared[atom.predicate], default=None)

    swapped = {a.predicate for a in operator.add} & {a.predicate for a in operator.delete}
    if atom := rarest([a for a in operator.add if a.predicate not in swapped], "add"):
        suffix = re.sub(r"^is[-_]", "", atom.predicate)
    elif atom := rarest(operator.delete, "delete"):
        # A bare preposition says nothing, so the type of its last argument names the place.
        place = dict(operator.parameters).get(atom.args[-1], atom.args[-1]) if atom.args else atom.predicate
        bare = atom.predicate in ("on", "in", "at")
        suffix = "from-" + (alternatives(place)[0] if bare else re.sub(r"^(on|in|at)[-_]", "", atom.predicate))
    elif atom := rarest(operator.pre, "pre"):
        suffix = "when-" + ("same" if atom.predicate == "=" else atom.predicate)
    else:
        suffix = "plain"
    return fresh_name(f"{operator.name}-{suffix}", taken)


def macro_name(operators: Sequence[str], actions: Sequence[str], taken: Collection[str]) -> str:
    """A name from those of the macro's operators, and of the actions behind them."""
    name = "-then-".join(operators)
    if len(operators) > 2:
        name = "-".join([*dict.fromkeys(actions[:-1]), operators[-1]])
    if len(name) > _MAX_MACRO_NAME:
        name = f"{operators[0]}-through-{operators[-1]}"
    return fresh_name(name, taken)
