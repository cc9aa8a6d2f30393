"""Two standard policies for a half-duplex relay. In each slot, one hop sends all that it can.

python examples/relay_policies.py relays.svg
"""

import sys
from pathlib import Path

import hopcert
from hopcert import Seen


def only(hops: list[Seen], weights: list[float]) -> list[float]:
    """The hop of the greatest weight spends its battery, if that weight is above 0."""
    best = hops[weights.index(max(weights))] if max(weights) > 0 else None
    return [seen.spendable / seen.step if seen is best else 0.0 for seen in hops]


def max_link(hops: list[Seen]) -> list[float]:
    """The strongest link sends, of those that have energy, data, and room at the next node."""
    has_room = [(after.queue or 0) < (after.buffer or float("inf")) for after in hops[1:]] + [True]
    ready = [seen.spendable > 0 and seen.queue != 0 and room for seen, room in zip(hops, has_room)]
    return only(hops, [seen.gain * is_ready for seen, is_ready in zip(hops, ready)])


def backpressure(hops: list[Seen]) -> list[float]:
    """The link sends whose rate, times the drop in queue length across it, is greatest."""
    queues = [seen.queue or 0 for seen in hops] + [0]
    rates = [seen.rate(seen.spendable / seen.step) for seen in hops]
    return only(hops, [rate * (own - after) for rate, own, after in zip(rates, queues, queues[1:])])


if __name__ == "__main__":
    policies = {
        "max-link": hopcert.Central(max_link),
        "backpressure": hopcert.Central(backpressure),
    }
    link = hopcert.Scenario.example("random-relay")
    result = hopcert.compare(
        link, policies, runs=100, sweep={"Q": [1, 2, 4, 8, 16]}, x_label="buffer size"
    )
    print(result)
    for path in sys.argv[1:]:
        Path(path).write_text(result.svg or "")
