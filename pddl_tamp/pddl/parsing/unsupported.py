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
UNSUPPORTED_WORDS = {word: kind for kind, words in _KINDS.items() for word in words.split()}


def unexpected(source: Source, node: Node, word: str, message: str, index: int | None = None) -> InputError:
    """The error for a word that is out of place: `message`, unless it is the keyword of an unsupported feature."""
    if word in UNSUPPORTED_WORDS:
        message = f"'{word}': {UNSUPPORTED_WORDS[word]} are not supported"
    return source.error(node, message, index)
