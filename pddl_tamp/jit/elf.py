"""From an x86-64 ELF object file to an image. In the large code model, every reference is a whole address."""

import struct
from typing import NamedTuple

from pddl_tamp.jit.images import SELF, Image

_SECTION_TABLE = struct.Struct("<40xQ12xHH")  # of the header: its offset, its length, and the section of names
_SECTION = struct.Struct("<IIQQQQIIQQ")
_SYMBOL = struct.Struct("<I2xHQ8x")  # name, section, value
_RELOCATION = struct.Struct("<QIIq")  # place, kind, symbol, addend
_PROGRAM, _SYMBOLS, _RELOCATIONS = 1, 2, 4  # kinds of section
_WRITTEN, _LOADED = 1, 2  # their flags
_UNDEFINED = 0  # the section of a symbol from outside
_WHOLE_ADDRESS = 1  # R_X86_64_64


class _Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    target: int
    alignment: int
    entry_size: int


def image_of(data: bytes, entry: str) -> Image | None:
    """None if the code has variables of its own, or any other kind of reference."""
    table, count, names = _SECTION_TABLE.unpack_from(data)
    sections = [_Section(*_SECTION.unpack_from(data, table + n * _SECTION.size)) for n in range(count)]

    def content(section: _Section) -> bytes:
        return data[section.offset : section.offset + section.size]

    def text(strings: int, offset: int) -> str:
        start = sections[strings].offset + offset
        return data[start : data.index(0, start)].decode()

    code = bytearray()
    starts = {}
    for number, section in enumerate(sections):
        if section.flags & _LOADED and section.size and text(names, section.name) != ".eh_frame":
            if section.kind != _PROGRAM or section.flags & _WRITTEN:
                return None
            code += bytes(-len(code) % max(section.alignment, 1))
            starts[number] = len(code)
            code += content(section)

    (listing,) = (section for section in sections if section.kind == _SYMBOLS)
    symbols = [
        (text(listing.link, name), home, value) for name, home, value in _SYMBOL.iter_unpack(content(listing))
    ]
    addresses = []
    for section in sections:
        if section.kind == _RELOCATIONS and section.target in starts:
            for place, kind, symbol, addend in _RELOCATION.iter_unpack(content(section)):
                name, home, value = symbols[symbol]
                if kind != _WHOLE_ADDRESS or (home != _UNDEFINED and home not in starts):
                    return None
                target = (name, addend) if home == _UNDEFINED else (SELF, starts[home] + value + addend)
                addresses.append((starts[section.target] + place, *target))
    (start,) = (starts[home] + value for name, home, value in symbols if name == entry)
    return Image(bytes(code), start, addresses)
