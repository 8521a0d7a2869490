"""A checksum inside a file, in a comment, which shows wherever the file goes that it is ours and unedited."""

import hashlib
import re
import zlib

_LABEL = b"pddl-tamp checksum "
_SEAL = re.compile(re.escape(_LABEL) + rb"[0-9a-f]{16}")
_PNG_END_BYTES = 12


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def sealed(data: bytes) -> bytes:
    """A PNG, GIF, PDF, SVG or JSON object, or else text with ';' comments, with its checksum added."""
    seal = _LABEL + checksum(data).encode()
    comment = _comment(data, seal)
    if data.startswith(b"\x89PNG"):
        place = len(data) - _PNG_END_BYTES
    elif data.startswith(b"GIF8"):
        place = len(data) - 1
    elif data.startswith(b"%PDF"):
        place = data.rindex(b"startxref")
    elif data.startswith(b"{"):
        place = 1
    else:  # other programs look for a plan's cost in its last line
        last_line = data.rfind(b"\n", 0, -1) + 1
        place = last_line if data.startswith(b";", last_line) else len(data)
    return data[:place] + comment + data[place:]


def has_seal(data: bytes) -> bool:
    return bool(_SEAL.search(data))


def is_intact(data: bytes) -> bool:
    """Whether this is, to the byte, something that `sealed` returned."""
    for seal in _SEAL.findall(data)[-1:]:
        bare = data.replace(_comment(data, seal), b"", 1)
        return seal.endswith(checksum(bare).encode()) and sealed(bare) == data
    return False


def _comment(data: bytes, text: bytes) -> bytes:
    if data.startswith(b"\x89PNG"):
        chunk = b"tEXtComment\0" + text
        return (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4)
    if data.startswith(b"GIF8"):
        return b"\x21\xfe" + len(text).to_bytes(1) + text + b"\0"
    if data.startswith(b"%PDF"):
        return b"% " + text + b"\n"
    if data.startswith(b"{"):
        return b'"comment": "' + text + b'",\n '
    return b"<!-- " + text + b" -->\n" if data.startswith(b"<") else b"; " + text + b"\n"
