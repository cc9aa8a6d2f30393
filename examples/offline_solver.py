"""An offline solver for hopcert: the paper's forward pass, in floats, for the Shannon rate.

    hopcert audit link.toml --policy "offline:python3 examples/offline_solver.py"

It delivers the optimum. It has no cut-back, so hopcert refutes the claim `least-energy`.
"""

import json
import math
import sys
from typing import Any

Points = list[tuple[float, float]]


def left_limits(points: Points, deadline: float) -> Points:
    """What has arrived just before each corner, and before the deadline."""
    limits = []
    for (start, first), (end, last) in zip(points, [*points[1:], (math.inf, points[-1][1])]):
        if start < end and start < deadline:
            until = min(end, deadline)
            limits.append((until, first + (last - first) * (until - start) / (end - start)))
    return limits


def tangent(limits: Points, time: float, used: float) -> tuple[float, float]:
    """The greatest flow that never overdraws, and the time at which it just does not."""
    flows = [(max(0.0, total - used) / (end - time), end) for end, total in limits if end > time]
    return min(flows, default=(math.inf, math.inf))


def one_hop(hop: dict[str, Any], data: Points, deadline: float) -> tuple[Points, Points]:
    """Returns each step's start and power, and each step's end with the data sent by then."""
    bandwidth, gain = (hop["rate"]["shannon"][key] for key in ("bandwidth", "gain"))
    energy = left_limits(hop["energy"]["points"], deadline)
    powers, output = [], []
    time = spent = sent = 0.0
    while time < deadline:
        power, until = tangent(energy, time, spent)
        rate = bandwidth * math.log2(1 + gain * power)
        if (by_data := tangent(data, time, sent))[0] < rate:
            rate, until = by_data
            power = (2 ** (rate / bandwidth) - 1) / gain
        powers.append((time, power))
        spent, sent, time = spent + power * (until - time), sent + rate * (until - time), until
        output.append((time, sent))
    return powers, output


scenario = json.load(sys.stdin)
arrivals = left_limits(scenario["data"]["points"], scenario["deadline"]) if scenario["data"] else []
schedules = []
for node in scenario["hops"]:
    schedule, arrivals = one_hop(node, arrivals, scenario["deadline"])
    schedules.append(dict(schedule))

print("time", *(f"power_{hop + 1}" for hop in range(len(schedules))), sep=",")
held = [0.0] * len(schedules)
for moment in sorted(set().union(*schedules)):
    held = [steps.get(moment, before) for steps, before in zip(schedules, held)]
    print(moment, *held, sep=",")
