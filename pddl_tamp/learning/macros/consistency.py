"""Keeps a stored model's macros equal to their steps, which the user may have edited."""

import logging
from dataclasses import replace
from pathlib import Path

from pddl_tamp.learning.model import Model
from pddl_tamp.logic.atoms import EQUALS, Atom
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.formulas import Condition, Forall, Or, negated, renumbered

log = logging.getLogger(__name__)


def with_current_macros(model: Model, path: Path) -> Model:
    """The model with each macro rebuilt or left out, if an edit to its steps calls for that."""
    for name, calls in model.macros.items():
        intact = all(
            call.name in model.actions and len(model.domain.by_name[call.name].parameters) == len(call.indices)
            for call in calls
        )
        macro = model.domain.by_name[name]
        needed = model.composed(name) if intact else None
        if needed is None:
            log.warning("%s: macro '%s' is left out: its steps no longer fit together", path, name)
            model = model.without_macros([name])
        elif not _covers(macro, needed):
            log.warning("%s: macro '%s' no longer matches its steps, and is rebuilt from them", path, name)
            operators = tuple(needed if op.name == name else op for op in model.domain.operators)
            model = replace(model, domain=replace(model.domain, operators=operators))
    return model


def _covers(macro: Operator, needed: Operator) -> bool:
    """Whether the macro asks at least what its steps ask, and does just what they do."""
    mirrored = {Atom(EQUALS, atom.args[::-1]) for atom in macro.pre_not if atom.predicate == EQUALS}
    asks = set(needed.pre) <= set(macro.pre) and set(needed.pre_not) <= {*macro.pre_not, *mirrored}
    asks &= {renumbered(c, "? ") for c in needed.conditions} <= {renumbered(c, "? ") for c in macro.conditions}
    return asks and _changes(needed) == _changes(macro) and macro.parameters == needed.parameters


def _changes(operator: Operator) -> set[Condition]:
    """Each change as one formula, however its variables are named and its changes grouped."""
    return {
        renumbered(Forall(effect.variables, Or((effect.condition, change))), "? ")
        for effect in operator.all_effects
        for change in (*effect.add, *map(negated, effect.delete))
    }
