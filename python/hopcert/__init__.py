"""Certified optima and policy audits for multi-hop energy-harvesting links.

>>> link = Scenario(slots=2, hops=[Hop(energy=[2, 0], battery=10)])
>>> solve(link).verdict
'proved'
"""

import importlib
import sys
from types import ModuleType

from ._commands import audit, compare, crosscheck, falsify, online, sample, solve, verify
from ._contenders import Central
from ._errors import InputError, InputWarning
from ._native import Seen
from ._quantity import Quantity
from ._results import (
    Audit,
    Comparison,
    Crosscheck,
    Falsification,
    OnlineOptimum,
    Record,
    Result,
    Solution,
)
from ._scenario import Hop, Scenario
from ._schedule import Schedule

__all__ = [
    "Audit",
    "Central",
    "Comparison",
    "Crosscheck",
    "Falsification",
    "Hop",
    "InputError",
    "InputWarning",
    "OnlineOptimum",
    "Quantity",
    "Record",
    "Result",
    "Scenario",
    "Schedule",
    "Seen",
    "Solution",
    "audit",
    "compare",
    "crosscheck",
    "falsify",
    "online",
    "sample",
    "solve",
    "verify",
]

# Gymnasium is slow to import, so it is only told of the environment if it is there already.
if sys.modules.get("gymnasium"):
    importlib.import_module("hopcert.gym")


def __getattr__(name: str) -> ModuleType:
    """`hopcert.gym` is imported when it is first used, since it needs Gymnasium."""
    if name != "gym":
        raise AttributeError(f"module 'hopcert' has no attribute {name!r}")
    return importlib.import_module("hopcert.gym")
