"""Compiles kernel code, a small typed subset of Python, to machine code through llvmlite.

Kernel code is annotated functions and classes over ``int`` (64 bits), ``float``, ``bool``,
instances, and lists made as ``[item] * n``. It may use ``if``, ``while``, ``for ... in range``,
``math`` and the helpers in ``_numbers/kernel.py``. A variable keeps the type it is first given.
``//``, ``%`` and ``>>`` are for integers that are not negative. Nothing is bounds-checked, and
memory is freed only with its ``Pool``. A global tuple of floats may be indexed.
"""
