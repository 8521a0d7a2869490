"""The parts of PDDL and its dialects to which we give no meaning: some we pass on, and some we refuse."""

from collections.abc import Collection

from pddl_tamp.logic import features
from pddl_tamp.logic.errors import InputError
from pddl_tamp.pddl.syntax import Node, Source

# ENHSP reads the first group, and crashes on the second.
_FUNCTIONS = {
    features.POWERS: "^ abs sin cos tan atan atan2",
    features.OTHER_FUNCTIONS: "asin acos log ln exp sqrt pow min max mod % floor ceil round",
}
OPAQUE_FUNCTIONS = {word: feature for feature, words in _FUNCTIONS.items() for word in words.split()}

_KINDS = {
    "nondeterministic effects and states": "oneof unknown",
    "probabilistic effects and rewards": "probabilistic :goal-reward",
    "sensing actions": ":observe :sensor",
    "hierarchical tasks": ":task :method :htn",
    "multi-agent domains": ":agent :private",
    "PDDL 1.2's axioms, local variables and expansions": ":axiom :vars :timeless :expansion :safety :extends",
}
UNSUPPORTED_WORDS = {word: kind for kind, words in _KINDS.items() for word in words.split()}


def unexpected(source: Source, node: Node, word: str, message: str, index: int | None = None) -> InputError:
    """The error for a word that is out of place: `message`, unless it is the keyword of an unsupported feature."""
    if word in UNSUPPORTED_WORDS:
        message = f"'{word}': {UNSUPPORTED_WORDS[word]} are not supported"
    return source.error(node, message, index)


class OpaqueUses:
    """The opaque features of one file, each with the position of its first use.

    The reader notes such a use, checks what names it can, and goes on with a placeholder.
    """

    def __init__(self, source: Source, allowed: Collection[str] = ()) -> None:
        self.source = source
        self.allowed = allowed
        self.found: features.Features = {}

    def note(self, feature: str, node: Node, index: int = 0) -> None:
        """Item `index` of the node is the word that brings the feature in. Refuses one that is not allowed."""
        if feature not in self.allowed:
            raise self.source.error(node, f"'{node[index]}': {feature} are not supported here", index)
        if feature not in self.found:
            self.found[feature] = self.source.position(self.source.offset(node, index))
