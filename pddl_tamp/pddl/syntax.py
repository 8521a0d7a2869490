"""S-expressions, and errors that point into the text they came from."""

import re
from itertools import islice
from typing import Any

from pddl_tamp.files.reading import MAX_MIB, PathLike, read_text
from pddl_tamp.logic.errors import InputError

MAX_DEPTH = 100  # of parentheses; formulas are walked recursively, on Python's stack

_COMMENT = re.compile(r";[^\n]*")
_INVISIBLE = re.compile("[\u200b-\u200f\u2060]")
_TOKEN = re.compile(r"[()]|\?[^\s()?]*|[^\s()?]+")  # a '?' starts a new token, as in 'aircraft?a'
_NAME = re.compile(r"@?\w[^\s()?;]*")  # PDDLStream's constants start with @


class Node(list[Any]):
    """A parenthesized list of words and Nodes.

    `first` and `last` are the numbers of its two parentheses among the text's tokens. Positions in the text are
    worked out from those only when there is an error to report.
    """

    __slots__ = ("first", "last")
    first: int
    last: int

    @property
    def head(self) -> str:
        """The leading word, or '' if there is none."""
        return self[0] if self and isinstance(self[0], str) else ""


class Source:
    """A text in lower case and without comments; lines and columns are those of the original."""

    def __init__(self, text: str, name: str = "<text>") -> None:
        self.name = name
        self.text = _COMMENT.sub("", text).lower()
        if not self.text.isascii():
            self.text = _INVISIBLE.sub("", self.text)

    @classmethod
    def read(cls, path: PathLike, max_mib: int = MAX_MIB) -> "Source":
        return cls(read_text(path, max_mib), str(path))

    def parse(self) -> Node:
        """The top-level expressions, as the items of one Node."""
        current = root = Node()
        root.first = -1
        stack: list[Node] = []
        for number, match in enumerate(_TOKEN.finditer(self.text)):
            token = match[0]
            if token == "(":
                if len(stack) >= MAX_DEPTH:
                    raise self.error_at(match.start(), f"nested deeper than the limit of {MAX_DEPTH} parentheses")
                child = Node()
                child.first = number
                current.append(child)
                stack.append(current)
                current = child
            elif token == ")":
                if not stack:
                    raise self.error_at(match.start(), "this ')' closes nothing")
                current.last = number
                current = stack.pop()
            else:
                current.append(token)
        if stack:
            raise self.error(current, "this '(' is never closed; is the file cut short?")
        return root

    def offset(self, node: Node, index: int | None = None) -> int:
        """Where a node, or its item `index`, starts in the text."""
        number = node.first
        if index is not None and index < len(node):
            number += 1 + sum(x.last - x.first + 1 if isinstance(x, Node) else 1 for x in node[:index])
        match = next(islice(_TOKEN.finditer(self.text), max(number, 0), None), None)
        return match.start() if match else 0

    def position(self, offset: int) -> str:
        """'file:line:column'."""
        line = self.text.count("\n", 0, offset) + 1
        column = offset - self.text.rfind("\n", 0, offset)
        return f"{self.name}:{line}:{column}"

    def error_at(self, offset: int, message: str) -> InputError:
        printable = "".join(c if c.isprintable() else repr(c)[1:-1] for c in message[:400])
        return InputError(f"{self.position(offset)}: {printable}")

    def error(self, node: Node, message: str, index: int | None = None) -> InputError:
        """An error that points at a node, or at its item `index`."""
        return self.error_at(self.offset(node, index), message)

    def word(self, node: Node, index: int, what: str) -> str:
        """Item `index`, which must be a word."""
        if index >= len(node) or not isinstance(node[index], str):
            raise self.error(node, f"expected {what}", index)
        return node[index]

    def name_at(self, node: Node, index: int, what: str) -> str:
        """Item `index`, which must be a word that can name something."""
        word = self.word(node, index, what)
        if not is_name(word):
            raise self.error(node, f"expected {what}, not '{word}'", index)
        return word

    def list_at(self, node: Node, index: int, what: str) -> Node:
        """Item `index`, which must be a parenthesized list."""
        if index >= len(node) or not isinstance(node[index], Node):
            found = f", not '{node[index]}'" if index < len(node) else ""
            raise self.error(node, f"expected {what} in parentheses{found}", index)
        return node[index]


def is_name(text: str) -> bool:
    """Whether `text`, written into PDDL, reads back as the same single name."""
    return bool(_NAME.fullmatch(text)) and text.isprintable() and text == text.lower()
