"""Reads, from an object file's symbol table, the functions that it calls but does not hold.

Only the finished file lists them all, since LLVM adds calls of its own as it generates code, such
as Apple's ``memset_pattern16``. The file is 64-bit Mach-O on a Mac. Elsewhere it is 64-bit ELF,
which llvmlite also uses on Windows.
"""

import struct
from collections.abc import Iterator

from ..obstacles import Uncompilable

_ELF = b"\x7fELF\x02\x01"  # 64 bits, little-endian
_ELF_HEADER = struct.Struct("<40xQ12xH")  # where the sections are listed, and their number
_ELF_SECTION = struct.Struct("<4xI16xQQI20x")  # its kind, start and size, and its names' section
_ELF_SYMBOL = struct.Struct("<I2xH16x")  # its name, and its section, which is 0 if it has none
_ELF_SYMBOL_TABLE = 2  # SHT_SYMTAB
_MADE_BY_THE_LOADER = "_GLOBAL_OFFSET_TABLE_"

_MACH_O = b"\xcf\xfa\xed\xfe"  # 64 bits, little-endian
_MACH_O_HEADER = struct.Struct("<16xI12x")  # the number of commands that follow
_MACH_O_COMMAND = struct.Struct("<II")  # its kind and size
_MACH_O_TABLE = struct.Struct("<8xIII")  # the symbols' start and number, and their names' start
_MACH_O_SYMBOL = struct.Struct("<IB11x")  # its name and its kind
_MACH_O_SYMBOL_TABLE = 2  # LC_SYMTAB
_MACH_O_UNDEFINED = 1  # N_UNDF | N_EXT


def undefined_symbols(code: bytes) -> set[str]:
    """Their names as C spells them, without the underscore that Mach-O puts first."""
    if code.startswith(_ELF):
        return set(_in_elf(code)) - {"", _MADE_BY_THE_LOADER}
    if code.startswith(_MACH_O):
        return {name.removeprefix("_") for name in _in_mach_o(code)}
    raise Uncompilable("machine code can be loaded only on a 64-bit, little-endian platform")


def _in_elf(code: bytes) -> Iterator[str]:
    first, count = _ELF_HEADER.unpack_from(code)
    sections = list(_ELF_SECTION.iter_unpack(code[first : first + count * _ELF_SECTION.size]))
    for kind, start, size, names_section in sections:
        if kind == _ELF_SYMBOL_TABLE:
            _, names, _, _ = sections[names_section]
            symbols = _ELF_SYMBOL.iter_unpack(code[start : start + size])
            yield from (_text_at(code, names + name) for name, section in symbols if not section)


def _in_mach_o(code: bytes) -> Iterator[str]:
    [commands], at = _MACH_O_HEADER.unpack_from(code), _MACH_O_HEADER.size
    for _ in range(commands):
        command, size = _MACH_O_COMMAND.unpack_from(code, at)
        if command == _MACH_O_SYMBOL_TABLE:
            start, count, names = _MACH_O_TABLE.unpack_from(code, at)
            table = code[start : start + count * _MACH_O_SYMBOL.size]
            for name, kind in _MACH_O_SYMBOL.iter_unpack(table):
                if kind == _MACH_O_UNDEFINED:
                    yield _text_at(code, names + name)
        at += size


def _text_at(code: bytes, start: int) -> str:
    return code[start : code.index(0, start)].decode()
