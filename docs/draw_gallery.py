"""Draws each prebuilt graph for docs/models.md. Run it after changing one."""

from pathlib import Path

import eventgraph as eg
from eventgraph import models

for name, factory in models.CATALOGUE.items():
    eg.render(factory(), Path(__file__).parent / "images" / f"{name}.svg")
