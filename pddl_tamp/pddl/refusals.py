"""The parts of PDDL and its dialects that we do not accept, so that a message can name them."""

from pddl_tamp.logic.errors import InputError
from pddl_tamp.pddl.syntax import Node, Source

_KINDS = {
    "processes and events": ":process :event",
    "continuous effects": "#t",
    "nondeterministic effects and states": "oneof unknown",
    "probabilistic effects and rewards": "probabilistic :goal-reward",
    "preferences": "preference is-violated",
    "sensing actions": ":observe :sensor",
    "hierarchical tasks": ":task :method :htn",
    "multi-agent domains": ":agent :private",
    "PDDL 1.2's axioms, local variables and expansions": ":axiom :vars :timeless :expansion :safety :extends",
    "functions other than + - * /": "^ abs sin cos tan asin acos atan atan2 log exp sqrt min max",
}
_WORDS = {word: kind for kind, words in _KINDS.items() for word in words.split()}


def refusal(source: Source, node: Node, word: str, index: int | None = None) -> InputError | None:
    """The error for a word that belongs to something that we do not accept."""
    return source.error(node, f"'{word}': {_WORDS[word]} are not supported", index) if word in _WORDS else None
