"""An online policy for hopcert: the paper's rule, in floats.

    hopcert audit link.toml --policy "online:python3 examples/online_policy.py"

Each line of standard input is one node's question. Each line of standard output is its power.
"""

import json
import sys
from typing import Any


def power_for(curve: dict[str, Any], rate: float) -> float:
    """The least power that gives the rate, or the peak power."""
    if "shannon" in curve:
        bits = min(rate / curve["shannon"]["bandwidth"], 1000)
        return float((2**bits - 1) / curve["shannon"]["gain"])
    pieces = [(a, b) for a, b in zip(curve["points"], curve["points"][1:]) if b[1] > a[1]]
    if not pieces:
        return 0.0
    if len(pieces) < len(curve["points"]) - 1:
        rate = min(rate, pieces[-1][1][1])
    return float(max(a[0] + (rate - a[1]) * (b[0] - a[0]) / (b[1] - a[1]) for a, b in pieces))


def decide(seen: dict[str, Any]) -> float:
    power = float(seen["battery"] / seen["left"])
    if seen["queue"] is not None and seen["gain"] > 0:
        wanted_rate = max(seen["queue"] / seen["left"], seen["inflow"])
        power = min(power, power_for(seen["rate"], wanted_rate) / seen["gain"])
    return power


for line in sys.stdin:
    print(decide(json.loads(line)), flush=True)
