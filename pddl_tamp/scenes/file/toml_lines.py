"""The line of every key and array item in a TOML text, which tomllib does not keep."""

import re
import tomllib

Address = tuple[str | int, ...]  # the keys and indices that lead from the top of a document to a value

_TOKEN = re.compile(
    r'''(?P<blank>[ \t]+|\#[^\n]*)
    | """(?:[^"\\]|\\.|"(?!""))*+"{3,5} | \'\'\'(?:[^']|'(?!''))*+'{3,5}
    | "(?:[^"\\]|\\.)*+" | '[^']*'
    | [^\s\[\]{}=,.\#"']+ | .''',
    re.VERBOSE | re.DOTALL,
)


def key_lines(text: str) -> dict[Address, int]:
    """Where each address first appears in `text`, which must be valid TOML."""
    return _Walk(text).document()


class _Walk:
    """A recursive descent through TOML that notes lines, and leaves the checking and the values to tomllib."""

    def __init__(self, text: str) -> None:
        self.tokens: list[tuple[str, int]] = []  # what is left, the next one last
        self.lines: dict[Address, int] = {}
        line = 1
        for match in _TOKEN.finditer(f"{text}\n"):
            if not match["blank"]:
                self.tokens.append((match[0], line))
                line += match[0].count("\n")
        self.tokens.reverse()

    def document(self) -> dict[Address, int]:
        table: Address = ()
        last: dict[Address, int] = {}  # the index that each array of tables has reached
        while self.tokens:
            line = self.tokens[-1][1]
            if self._took("["):
                repeated = self._took("[")
                keys = self._keys()
                table = ()
                for depth, key in enumerate(keys, 1):
                    table = self._noted((*table, key), line)
                    if repeated and depth == len(keys):
                        last[table] = last.get(table, -1) + 1
                    if table in last:
                        table = self._noted((*table, last[table]), line)
            elif not self._took("\n", "]"):
                self._pair(table)
        return self.lines

    def _pair(self, address: Address) -> None:
        line = self.tokens[-1][1]
        for key in self._keys():
            address = self._noted((*address, key), line)
        self._took("=")
        self._value(address)

    def _value(self, address: Address) -> None:
        if self._took("["):
            index = 0
            while not self._took("]"):
                if not self._took(",", "\n"):
                    self._value(self._noted((*address, index), self.tokens[-1][1]))
                    index += 1
        elif self._took("{"):
            while not self._took("}"):
                if not self._took(",", "\n"):
                    self._pair(address)
        else:
            while self.tokens[-1][0] not in (",", "]", "}", "\n"):
                self.tokens.pop()

    def _keys(self) -> list[str]:
        words = [self.tokens.pop()[0]]
        while self._took("."):
            words.append(self.tokens.pop()[0])
        return [tomllib.loads(f"key = {word}")["key"] if word[0] in "\"'" else word for word in words]

    def _took(self, *marks: str) -> bool:
        """Whether the next token is one of these. If so, it is used up."""
        return self.tokens[-1][0] in marks and bool(self.tokens.pop())

    def _noted(self, address: Address, line: int) -> Address:
        self.lines.setdefault(address, line)
        return address
