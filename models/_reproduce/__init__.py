"""The papers' tables, computed afresh. Each entry takes whether to run at full size."""

from collections.abc import Callable

from . import fluid, freimer_schruben, fu_healy, phantom_spa, swapping_phantoms
from .tables import printer

PAPERS: dict[str, Callable[[bool], str]] = {
    "freimer-schruben": printer(freimer_schruben.TITLE, freimer_schruben.tables),
    "phantom-spa": printer(phantom_spa.TITLE, phantom_spa.tables),
    "fu-healy": printer(fu_healy.TITLE, fu_healy.tables),
    "fluid": printer(fluid.TITLE, fluid.tables),
    "swapping-phantoms": printer(swapping_phantoms.TITLE, swapping_phantoms.tables),
}
