"""Imports the packages that only some features need."""

import importlib
from typing import Any

from ._errors import EventGraphError

_EXTRAS = {"pandas": "pandas", "matplotlib": "plot", "dask": "dask", "distributed": "dask"}


class MissingExtra(EventGraphError, ImportError):
    """An optional package is not installed."""


def require(module_name: str) -> Any:
    """The module, such as ``"matplotlib.pyplot"``, or an error that says how to install it."""
    package = module_name.partition(".")[0]
    try:
        return importlib.import_module(module_name)
    except ImportError as error:
        raise MissingExtra(
            f"This needs {package}, which could not be imported ({error}). In the folder that "
            f'eventgraph-ipa was installed from, run: pip install ".[{_EXTRAS[package]}]"',
            name=package,
        ) from error
