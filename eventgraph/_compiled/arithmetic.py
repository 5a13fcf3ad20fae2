"""Python's ``//`` and ``%`` on floats. Kernel code."""

import math


def remainder(a: float, b: float) -> float:
    rest = math.fmod(a, b)
    return rest + b if rest != 0.0 and (rest < 0.0) != (b < 0.0) else rest


def floor_divide(a: float, b: float) -> float:
    return round((a - remainder(a, b)) / b)
