"""In a checkout, stand in for the prebuilt graphs, which live in ``models/`` at the root.

A wheel leaves this file out and holds that folder as ``eventgraph/models/``.
"""

import importlib.util
import sys
from pathlib import Path

_spec = importlib.util.spec_from_file_location(
    __name__, Path(__file__).parent.parent / "models" / "__init__.py"
)
assert _spec is not None and _spec.loader is not None
sys.modules[__name__] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules[__name__])
