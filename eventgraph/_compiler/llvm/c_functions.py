"""Finds the C functions that compiled code calls, in the libraries that Python itself uses.

LLVM is never left to search for one. On Windows it would take the last DLL loaded that has the
name, so ``free`` could belong to another C runtime than ``calloc`` did.
"""

import ctypes
import functools
import sys

from ..obstacles import Uncompilable

SCIPY = "scipy."  # and then a function's name, a dot, and its number of arguments

# Every other function on Windows is the universal C runtime's, under its own name.
_ON_WINDOWS = {
    "_setjmp": ("ucrtbase", "__intrinsic_setjmp"),  # the partner of that runtime's `longjmp`
    "__chkstk": ("ntdll", "__chkstk"),  # LLVM calls it to make room for a large stack frame
}


@functools.cache
def address_of(symbol: str) -> int:
    """Raises ``Uncompilable`` if there is no such function, where LLVM would end the process."""
    address = _in_scipy(symbol) if symbol.startswith(SCIPY) else _in_c_runtime(symbol)
    if not address:
        raise Uncompilable(f"the C function {symbol} cannot be found on this platform")
    return address


def _in_c_runtime(symbol: str) -> int | None:
    library, name = None, symbol  # no library means the whole process, in the linker's order
    if sys.platform == "win32":
        library, name = _ON_WINDOWS.get(symbol, ("ucrtbase", symbol))
    try:
        return ctypes.cast(ctypes.CDLL(library)[name], ctypes.c_void_p).value
    except (AttributeError, OSError):
        return None


def _in_scipy(symbol: str) -> int | None:
    from scipy.special import cython_special

    name, count = symbol.removeprefix(SCIPY).split(".")
    api = ctypes.pythonapi
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", api)
    )
    for exported, capsule in cython_special.__pyx_capi__.items():
        signature = get_name(capsule)
        is_version = exported.removeprefix("__pyx_fuse_").lstrip("0123456789_") == name
        if is_version and signature.startswith(b"double (" + b"double, " * int(count) + b"int "):
            return int(get_pointer(capsule, signature))
    return None
