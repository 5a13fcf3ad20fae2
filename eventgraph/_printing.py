"""Fits text to the encoding of standard output, so that printing it cannot fail.

On Windows a pipe or a redirected file has a small encoding such as cp1252, and ``print`` raises
on any character outside it. Under UTF-8 nothing is changed.
"""

import codecs
import sys

_HANDLER = "eventgraph.plain"
# The library's own signs. Any other character is written as its escape, such as \u5230.
_PLAIN = {
    **{"±": "+/-", "−": "-", "×": "x", "·": "*", "²": "^2", "³": "^3", "≤": "<=", "≥": ">="},
    **{"→": "->", "…": "...", "′": "'", "†": "+", "θ": "theta", "Δ": "Delta ", "∇": "grad "},
    "\N{NO-BREAK SPACE}": " ",
}


def printable(text: str) -> str:
    """``text``, with a plain spelling for each character that standard output lacks."""
    encoding = getattr(sys.stdout, "encoding", None)
    if text.isascii() or not isinstance(encoding, str):  # there may be no stream, or a StringIO
        return text
    return text.encode(encoding, _HANDLER).decode(encoding)


def _spell_plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(x) or ascii(x)[1:-1] for x in lacking), error.end


codecs.register_error(_HANDLER, _spell_plainly)
