"""The steps of a preparation. Every file here is one, and needs no entry anywhere else.

A step has an `ORDER` and a `find(draft)`. It runs for node data only if it sets `FOR_NODES`. It
may have a `check(settings)`, which refuses what it can before any data is read.
"""

import pkgutil
from functools import cache
from importlib import import_module
from types import ModuleType


@cache
def ordered_steps() -> list[ModuleType]:
    names = [found.name for found in pkgutil.iter_modules(__path__)]
    steps = [import_module(f"{__name__}.{name}") for name in names]
    return sorted(steps, key=lambda step: (step.ORDER, step.__name__))
