"""Writes a routine as LLVM's text."""

from .arithmetic import variates_in
from .routines import Lowering
from .twins import Twins, twins_among

__all__ = ["Lowering", "Twins", "twins_among", "variates_in"]
