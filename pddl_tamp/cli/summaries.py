"""A model, as the commands that make one report it."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pddl_tamp.learning.model import Model, Verdict

_LISTED = 10  # unexplained steps; the JSON has them all


def model_record(model: "Model") -> dict[str, Any]:
    return {
        "operators": len(model.domain.operators),
        "macros": len(model.macros),
        "predicates": len(model.predicates),
        "pruned": sorted(model.pruned),
        "pairs": [{"first": p.first, "second": p.second, "count": p.count} for p in model.pairs if p.kept],
        "evidence": {name: asdict(evidence) for name, evidence in model.evidence.items()},
        "decisions": [asdict(decision) for decision in model.decisions],
    }


def model_lines(model: "Model") -> Iterator[str]:
    """What was learned, the evidence for each operator, and why each candidate macro was kept or fell."""
    yield f"Operators: {len(model.actions)} primitive, {len(model.macros)} macro"
    width = max(map(len, model.domain.by_name), default=0)
    for name, evidence in model.evidence.items():
        against = f", {evidence.contrary} against (p = {evidence.probability:.2f})" if evidence.contrary else ""
        yield f"  {name:{width}}  seen {evidence.transitions} times{against}"
    yield "Macros found:" if model.macros else "Macros found: none"
    for name, calls in model.macros.items():
        steps = tuple(call.name for call in calls)
        yield f"  {name}: {' > '.join(steps)}"
        yield from [f"    {d.reason}" for d in model.decisions if d.kept and d.steps == steps][:1]
    if dropped := [decision for decision in model.decisions if not decision.kept]:
        yield "Macros dropped:"
        yield from (f"  {' > '.join(d.steps)} (seen {d.count} times): {d.reason}" for d in dropped)
    elif model.pairs:
        yield "Causal pairs:"
        yield from (f"  {p.first} > {p.second}: {p.count} times ({p.share:.1%}), {p.reason}" for p in model.pairs)
    kept = f"{len(model.predicates)} of {len(model.domain.predicates)} kept"
    yield f"Predicates pruned: {', '.join(sorted(model.pruned)) or 'none'} ({kept})"


def verdict_record(verdict: "Verdict") -> dict[str, Any]:
    unexplained = []
    for entry in verdict.unexplained:
        file, _, line = entry.origin.rpartition(":")
        unexplained.append({"file": file, "line": int(line), "step": entry.step, "reason": entry.reason})
    return {**asdict(verdict), "unexplained": unexplained}


def verdict_headline(verdict: "Verdict") -> Iterator[str]:
    """The verdict and its ground; and if problems failed in the trial, where and how."""
    meanings = {
        "good": "every step is explained, and every operator rests on enough of them",
        "doubtful": "usable, but check what follows",
        "poor": "the data is too poor to trust this model",
    }
    trial = verdict.trial
    if trial is None:
        yield f"Verdict: {verdict.trust}; {meanings[verdict.trust]}."
        return
    yield f"Verdict: {verdict.trust}; the model solved {trial.solved} of {trial.problems} fresh problems."
    if trial.cause:
        yield f"  {blame_text(trial.operator, trial.cause)}"


def blame_text(operator: str, cause: str) -> str:
    return f"The operator '{operator}' failed: {cause}" if operator else f"No one operator is to blame: {cause}"


def verdict_lines(verdict: "Verdict | None") -> Iterator[str]:
    if verdict is None:
        return
    yield from verdict_headline(verdict)
    yield f"Noise: {verdict.noise:.2%} of the observed atoms ({'given' if verdict.noise_given else 'estimated'})"
    yield f"Unexplained: {len(verdict.unexplained)} of {verdict.steps} steps"
    yield from (f"  {entry.origin}: {entry.step} {entry.reason}" for entry in verdict.unexplained[:_LISTED])
    if len(verdict.unexplained) > _LISTED:
        yield f"  and {len(verdict.unexplained) - _LISTED} more, listed in model.json"
    if verdict.thin:
        yield "Thin evidence, in steps: " + ", ".join(f"{name} {count}" for name, count in verdict.thin.items())
    if verdict.greedy and not verdict.trial:
        yield "LOFT's greedy search chose the preconditions, so plans may be false; see --preconditions."
    if verdict.guesses:
        yield "Guesses:"
        yield from (f"  {guess.operator}: {guess.atom} {guess.reason}" for guess in verdict.guesses)
    if verdict.advice:
        yield "To do better:"
        yield from (f"  {advice}" for advice in verdict.advice)
