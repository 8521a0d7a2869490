"""A checksum inside a file, in a comment, which shows wherever the file goes that it is ours and unedited."""

import hashlib
import re
import zlib

_LABEL = b"pddl-tamp checksum "
_LABELLED_CHECKSUM = re.compile(re.escape(_LABEL) + rb"[0-9a-f]{16}")
_PNG_END_BYTES = 12  # the IEND chunk, which must come last


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def with_checksum(data: bytes) -> bytes:
    """A PNG, GIF, PDF, SVG or JSON object, or else text with ';' comments, with its checksum added."""
    comment = _comment(data, _LABEL + checksum(data).encode())
    if data.startswith(b"\x89PNG"):
        place = len(data) - _PNG_END_BYTES
    elif data.startswith(b"GIF8"):
        place = len(data) - 1  # before the trailer byte
    elif data.startswith(b"%PDF"):
        place = data.rindex(b"startxref")  # after the objects, so that their offsets stay right
    elif data.startswith(b"{"):
        place = 1
    else:  # other programs look for a plan's cost in its last line
        last_line = data.rfind(b"\n", 0, -1) + 1
        place = last_line if data.startswith(b";", last_line) else len(data)
    return data[:place] + comment + data[place:]


def has_checksum(data: bytes) -> bool:
    return bool(_LABELLED_CHECKSUM.search(data))


def is_intact(data: bytes) -> bool:
    """Whether this is, to the byte, something that `with_checksum` returned."""
    found = _LABELLED_CHECKSUM.findall(data)
    if not found:
        return False
    bare = data.replace(_comment(data, found[-1]), b"", 1)
    return found[-1].endswith(checksum(bare).encode()) and with_checksum(bare) == data


def _comment(data: bytes, text: bytes) -> bytes:
    """`text` as a comment in the format of `data`."""
    if data.startswith(b"\x89PNG"):  # a chunk is its data's length, a 4-byte type, the data and a CRC
        chunk = b"tEXtComment\0" + text
        return (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4)
    if data.startswith(b"GIF8"):  # a comment extension with one sub-block
        return b"\x21\xfe" + len(text).to_bytes(1) + text + b"\0"
    if data.startswith(b"%PDF"):
        return b"%% %b\n" % text
    if data.startswith(b"{"):
        return b'"comment": "%b",\n ' % text
    if data.startswith(b"<"):
        return b"<!-- %b -->\n" % text
    return b"; %b\n" % text
