"""Exact values for the prebuilt graphs.

Each function has its graph's name and defaults, and returns a dict from measure to value.
"""

from ._activity_network import exact as activity_network
from ._breakdown_queue import exact as breakdown_queue
from ._discrete_make_to_stock import exact as discrete_make_to_stock
from ._finite_queue import exact as finite_queue
from ._gg1_queue import exact as gg1_queue
from ._inventory import exact as inventory
from ._make_to_stock import exact as make_to_stock
from ._multi_server_queue import exact as multi_server_queue
from ._multi_speed_queue import exact as multi_speed_queue
from ._priority_queue import exact as priority_queue
from ._reneging_queue import exact as reneging_queue
from ._transfer_line import exact as transfer_line

__all__ = [
    "activity_network",
    "breakdown_queue",
    "discrete_make_to_stock",
    "finite_queue",
    "gg1_queue",
    "inventory",
    "make_to_stock",
    "multi_server_queue",
    "multi_speed_queue",
    "priority_queue",
    "reneging_queue",
    "transfer_line",
]
