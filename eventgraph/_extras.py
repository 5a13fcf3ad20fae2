"""Imports the packages that only some features need."""

import importlib
from typing import Any

from ._errors import EventGraphError

_EXTRAS = {"pandas": "pandas", "matplotlib": "plot", "dask": "dask", "distributed": "dask"}
_FOR_PYGRAPHVIZ = (
    "It comes with `pip install pygraphviz`, but on Linux it also needs the system's GLib, X11 and "
    "Expat. On Debian or Ubuntu, run: apt-get install libglib2.0-0 libx11-6 libxext6 libxrender1 "
    "libexpat1. Or write a .dot file, which needs none of these."
)


class MissingExtra(EventGraphError, ImportError):
    """A package that only some features need is not installed, or will not load."""


def require(module_name: str) -> Any:
    """The module, such as ``"matplotlib.pyplot"``, or an error that says how to install it."""
    package = module_name.partition(".")[0]
    try:
        return importlib.import_module(module_name)
    except ImportError as error:
        advice = _advice(package)
        raise MissingExtra(
            f"This needs {package}, which could not be imported ({error}). {advice}", name=package
        ) from error


def _advice(package: str) -> str:
    if package == "pygraphviz":
        return _FOR_PYGRAPHVIZ
    command = f'pip install ".[{_EXTRAS[package]}]"'
    return f"In the folder that eventgraph-ipa was installed from, run: {command}"
