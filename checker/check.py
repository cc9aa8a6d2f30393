"""A second checker of hopcert's certificates, written from docs/certificate.md alone.

Usage: python3 check.py plain.toml proof.json [tolerance]
`proved: [lower, upper]` says that the certificate's schedule is feasible and delivers at least
`lower` by the deadline, that no schedule delivers more than `upper`, and that the two meet the
relative tolerance (1e-6). The `least_energy` entries are not checked. The link must be given in
numbers, as by `hopcert sample --plain`. Only Python 3.11 is needed, and no float is used.
Exit codes: 0 proved, 1 refuted (the certificate is invalid), 2 bad input, 3 undecided."""

import json  # noqa: I001 (tomllib is in the standard library from Python 3.11)
import re
import sys
import tomllib
from bisect import bisect_left
from collections import defaultdict, namedtuple
from collections.abc import Callable, Iterable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from functools import reduce
from itertools import chain, pairwise
from math import ceil, floor
from pathlib import Path
from typing import Any

REFUTED, BAD, UNDECIDED = (1, "refuted"), (2, "bad input"), (3, "undecided")
ZERO, ONE = Fraction(0), Fraction(1)
DECIMAL = r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?0*([0-3]?[0-9]?[0-9]|400))?"
HINT = "`hopcert sample --plain` writes a scenario in the forms that are covered"
LIMITS = ["battery", "buffer", "initial", "reserve", "peak_power", "circuit_power", "idle_power"]
EFFICIENCIES = ["charge_efficiency", "discharge_efficiency"]
Raw = Any  # a value as it comes from TOML or JSON
Clock = namedtuple("Clock", "deadline edges arrives")  # the edges of the slots, if there are any
Stretch = namedtuple("Stretch", "start end length opens_slot name")  # nothing changes within one
Step = namedtuple("Step", "power rate share")
Price = namedtuple("Price", "energy data stored earned")  # the manual's λ, μ, σ and α


def require(condition: object, verdict: tuple[int, str], reason: str) -> None:
    if not condition:
        print(f"{verdict[1]}: {reason}", file=sys.stderr if verdict == BAD else sys.stdout)
        sys.exit(verdict[0])


def show(value: Fraction, rounding: str = ROUND_FLOOR) -> str:
    return f"{Context(15, rounding).divide(value.numerator, value.denominator):g}"


def shorten(value: Fraction, rounding: Callable[[Fraction], int]) -> Fraction:
    """Round by `floor` or `ceil`, but only once there are too many digits to work with."""
    too_long = value.denominator.bit_length() > 32768
    return Fraction(rounding(value * 2**4096), 2**4096) if too_long else value


def total(terms: Iterable[Fraction], rounding: Callable[[Fraction], int]) -> Fraction:
    return reduce(lambda so_far, term: shorten(so_far + term, rounding), terms, ZERO)


def ln_near_one(x: Fraction) -> tuple[Fraction, Fraction]:
    """Enclose ln x = 2z(1 + z²/3 + z⁴/5 + …) for 1 ≤ x ≤ 2, where z = (x - 1)/(x + 1) ≤ 1/3."""
    z, unit, series = (x - 1) / (x + 1), 2**128, 0
    square = floor(z * z * unit)
    # Each pass rounds down by under 3 units and divides the earlier error by 9 or more, and the
    # terms left out are under 1 unit. So the sum is too small, by less than 5 units.
    for odd in range(81, 0, -2):
        series = unit // odd + series * square // unit
    return 2 * z * Fraction(series, unit), 2 * z * Fraction(series + 5, unit)


def number(value: Raw, where: str, if_negative: tuple[int, str] = BAD) -> Fraction:
    text = str(value) if type(value) in (int, str) else ""
    plain = len(text) <= 10_100 and re.fullmatch(f"{DECIMAL}(/{DECIMAL})?", text)
    require(plain, BAD, f"{where}: {value!r:.40} is no plain number within the limits; {HINT}")
    above, below, *_ = (Fraction(Decimal(part)) for part in f"{text}/1".split("/"))
    require(below != 0, BAD, f"{where}: division by zero")
    require(above / below >= 0, if_negative, f"{where}: {text:.40} is negative")
    return above / below


def table(value: Raw, where: str, *keys: str) -> dict[str, Raw]:
    require(type(value) is dict, BAD, f"{where}: expected a table")
    for key in value:
        require(key in keys, BAD, f"{where}: the key {key!r:.40} is not covered; {HINT}")
    return dict(value)


def rows(value: Raw, where: str, *widths: int) -> list[list[Raw]]:
    valid = type(value) is list and all(type(row) is list and len(row) in widths for row in value)
    require(valid, BAD, f"{where}: expected rows of {' or '.join(map(str, widths))} numbers")
    return list(value)


def pairs(value: Raw, where: str, strictly: bool) -> list[tuple[Fraction, Fraction]]:
    found = [(number(x, where), number(y, where)) for x, y in rows(value, where, 2)]
    ordered = all(x < then if strictly else x <= then for (x, _), (then, _) in pairwise(found))
    require(ordered, BAD, f"{where}: the first numbers of the pairs must rise")
    return found


def read_curve(value: Raw, where: str, clock: Clock) -> list[tuple[Fraction, Fraction, Fraction]]:
    """A curve as pieces (start, end, amount), in order. A piece of no length is a lump."""
    if type(value) is list:
        require(len(value) == len(clock.edges) - 1, BAD, f"{where}: a list needs as many `slots`")
        first, last = {"start": (0, 0), "during": (0, 1), "end": (1, 1)}[clock.arrives]
        return list(zip(clock.edges[first:], clock.edges[last:], (number(x, where) for x in value)))
    if type(value) is not dict:
        return [(ZERO, ZERO, number(value, where))]
    require(len(table(value, where, "arrivals", "points")) == 1, BAD, f"{where}: give one form")
    if "arrivals" in value:
        return [(time, time, amount) for time, amount in pairs(value["arrivals"], where, False)]
    points = pairs(value["points"], where, False)
    points = [(points[0][0], ZERO), *points] if points else []
    return [(start, end, after - before) for (start, before), (end, after) in pairwise(points)]


def read_gain(value: Raw, where: str, clock: Clock) -> dict[Fraction, Fraction]:
    if type(value) is dict:
        return {ZERO: ONE} | dict(pairs(table(value, where, "steps").get("steps"), where, True))
    return {t: gain for t, _, gain in read_curve(value, where, clock._replace(arrives="start"))}


def spread(changes: dict[Fraction, Any], grid: list[Stretch]) -> list[Any]:
    """The value on each stretch, of something that is given at time 0 and wherever it changes."""
    value = changes[ZERO]
    return [value := changes.get(stretch.start, value) for stretch in grid]


class Shannon:
    # The bound takes the slightly higher rate with `ln2_low` for ln 2: its best power is exact.
    ln2_low, ln2_high = ln_near_one(Fraction(2))

    def __init__(self, value: Raw, where: str) -> None:
        given = {"bandwidth": 1, "gain": 1} | table(value, where, "bandwidth", "gain")
        self.bandwidth, self.gain = number(given["bandwidth"], where), number(given["gain"], where)
        require(self.bandwidth and self.gain, BAD, f"{where}: `bandwidth` or `gain` is 0")

    def enclose(self, received: Fraction) -> tuple[Fraction, Fraction]:
        whole = floor(1 + self.gain * received).bit_length() - 1
        low, high = ln_near_one((1 + self.gain * received) / 2**whole)
        low, high = whole + low / self.ln2_high, (whole * self.ln2_high + high) / self.ln2_low
        return self.bandwidth * low, self.bandwidth * high

    def best_power(self, cost: Fraction) -> Fraction | None:
        return max(ZERO, self.bandwidth / self.ln2_low / cost - 1 / self.gain) if cost else None


class Points:
    def __init__(self, value: Raw, where: str) -> None:
        self.corners = corners = pairs(value, where, True)
        require(corners[1:] and not any(corners[0]), BAD, f"{where}: give [0, 0] and more `points`")
        self.slopes = [(s - r) / (q - p) for (p, r), (q, s) in pairwise(corners)]
        concave = all(slope >= then for slope, then in pairwise([*self.slopes, ZERO]))
        require(concave, BAD, f"{where}: the `points` must be concave and never fall; {HINT}")

    def enclose(self, received: Fraction) -> tuple[Fraction, Fraction]:
        piece = bisect_left(self.corners, (received,), 1, len(self.slopes)) - 1
        power, rate = self.corners[piece]
        return (rate + self.slopes[piece] * (received - power),) * 2

    def best_power(self, cost: Fraction) -> Fraction | None:
        piece = bisect_left(self.slopes, True, key=lambda slope: slope <= cost)
        return self.corners[piece][0] if piece < len(self.slopes) else None


class Store:
    """A battery or a queue. A queue is a battery without losses, so one rule serves for both."""

    def __init__(self, name: str, curve: list[Any], size: Fraction | None, **limits: Raw) -> None:
        self.name, self.capacity = name, size
        initial, reserve = limits.get("initial", ZERO), limits.get("reserve", ZERO)
        self.charge, self.discharge = (limits.get(key, ONE) for key in EFFICIENCIES)
        self.kept, self.idle = 1 - limits.get("leakage", ZERO), limits.get("idle_power", ZERO)
        in_range = all(0 < part <= 1 for part in (self.charge, self.discharge, self.kept))
        require(in_range, BAD, f"{name}: an efficiency is not in (0, 1], or `leakage` not below 1")
        fits = size is None or max(initial, reserve) <= size
        require(fits, BAD, f"{name}: `initial` or `reserve` does not fit in it")
        self.lumps, self.inflow = defaultdict(Fraction, {ZERO: initial}), {ZERO: ZERO}
        for start, end, amount in curve:
            require(amount >= 0, BAD, f"{name}: the `points` of its curve fall")
            self.lumps[start] += self.charge * amount if start == end else 0
            self.inflow |= {start: amount / (end - start), end: ZERO} if start < end else {}
        self.held_back = reserve and max(ZERO, reserve - self.lumps[limits["deadline"]]) / self.kept

    def cut(self, amount: Fraction) -> Fraction:
        return amount if self.capacity is None else min(amount, self.capacity)

    def arrivals(self, grid: list[Stretch]) -> Iterator[tuple[Fraction, Fraction, Fraction]]:
        """For each stretch: the part k of the level that is kept, the stored lump, the surplus."""
        for stretch, inflow in zip(grid, spread(self.inflow, grid)):
            lump, surplus = self.lumps[stretch.start], (inflow - self.idle) * stretch.length
            yield self.kept if stretch.opens_slot else ONE, self.cut(lump), surplus

    def follow(self, draws: list[Fraction], grid: list[Stretch]) -> None:
        """Enclose the level, which must not fall below 0, nor end below the manual's R′."""
        low = high = ZERO
        for stretch, (kept, lump, surplus), draw in zip(grid, self.arrivals(grid), draws):
            net = surplus - draw * stretch.length
            change = self.charge * net if net >= 0 else net / self.discharge
            low, high = (self.cut(self.cut(kept * level + lump) + change) for level in (low, high))
            low, high = shorten(low, floor), shorten(high, ceil)
            least = self.held_back if stretch is grid[-1] else ZERO
            require(high >= least, REFUTED, f"{self.name} runs too low {stretch.name}")
            require(low >= least, UNDECIDED, f"{self.name} may run too low {stretch.name}")

    def worth(self, prices: list[Any], grid: list[Stretch]) -> Iterator[Fraction]:
        """Its terms in the bound, from each stretch's prices κ, σ and σ⁻."""
        for (kept, lump, surplus), (drawn, stored, before) in zip(self.arrivals(grid), prices):
            yield stored * lump + drawn * surplus
            if before is not None and (rise := kept * stored - before) > 0:
                require(self.capacity is not None, REFUTED, f"{self.name} may not rise in price")
                yield rise * self.cut((self.capacity - lump) / kept)  # type: ignore[operator]
        yield -self.held_back * prices[-1][1]


class Hop:
    def __init__(self, value: Raw, index: int, data: Raw, clock: Clock) -> None:
        self.name = name = f"hop {index + 1}"
        flags, amounts = ["half_duplex", "store_and_forward"], [*LIMITS, *EFFICIENCIES, "leakage"]
        given = table(value, name, "energy", "rate", "gain", *flags, *amounts)
        limits = {key: number(given[key], f"{name}, {key}") for key in amounts if key in given}
        self.peak, self.circuit = limits.get("peak_power"), limits.get("circuit_power", ZERO)
        require(self.peak != 0, BAD, f"{name}: `peak_power` is 0")
        for flag in flags:
            require(type(given.get(flag, False)) is bool, BAD, f"{name}: `{flag}` is true or false")
        self.half_duplex, self.delays = (index > 0 and given.get(flag) for flag in flags)
        valid = clock.edges or not (given.get("store_and_forward") or limits.get("leakage"))
        require(valid, BAD, f"{name}: `leakage` and `store_and_forward` need `slots`")
        self.gain = read_gain(given.get("gain", 1), f"{name}, gain", clock)
        rate = table(given.get("rate", {"shannon": {}}), f"{name}, rate", "shannon", "points")
        require(len(rate) == 1, BAD, f"{name}, rate: give one form")
        self.rate = (Shannon if "shannon" in rate else Points)(rate.popitem()[1], f"{name}, rate")
        harvest = read_curve(given.get("energy"), f"{name}, energy", clock)
        limits["deadline"] = clock.deadline
        self.battery = Store(f"the battery of {name}", harvest, limits.get("battery"), **limits)
        self.always_has_data = index == 0 and data is None
        arrivals = [] if index > 0 or data is None else read_curve(data, "data", clock)
        self.queue = Store(f"the queue of {name}", arrivals, limits.get("buffer"))


def read_scenario(text: str) -> tuple[list[Hop], Clock]:
    parsed = tomllib.loads(text, parse_float=lambda digits: digits.replace("_", ""))
    timing = ["slots", "slot_length", "arrives"] if "slots" in parsed else ["deadline"]
    given = table(parsed, "the scenario", "data", "hop", *timing)
    count = number(given.get("slots", 0), "slots")
    require(count % 1 == 0 and count <= 10**6, BAD, "`slots` must be whole, and at most a million")
    length = number(given.get("slot_length", 1), "slot_length")
    edges = [slot * length for slot in range(int(count) + 1)] if count else []
    deadline = edges[-1] if edges else number(given.get("deadline", 0), "deadline")
    clock = Clock(deadline, edges, given.get("arrives", "start"))
    require(clock.arrives in ("start", "during", "end"), BAD, "`arrives` is start, during or end")
    require(deadline > 0, BAD, f"the scenario needs a `deadline` or `slots` above 0; {HINT}")
    require(type(given.get("hop")) is list and given["hop"], BAD, "the scenario needs a [[hop]]")
    return [Hop(hop, i, given.get("data"), clock) for i, hop in enumerate(given["hop"])], clock


def unique(entries: list[tuple[str, Raw]]) -> dict[str, Raw]:
    for key, then in pairwise(sorted(key for key, _ in entries)):
        require(key != then, BAD, f"the certificate has the key {key!r:.40} twice")
    return dict(entries)


def read_steps(value: Raw, what: str, kind: Raw, hops: list[Hop], clock: Clock) -> Iterator[Any]:
    """For each hop, its steps by their starts, with the numbers that were left out filled in."""
    require(type(value) is list, BAD, f"{what}: expected a list for each hop")
    require(len(value) == len(hops), REFUTED, f"{what}: the scenario has {len(hops)} hops")
    for hop, own in zip(hops, value):
        where, start, steps = f"{what} of {hop.name}", ZERO, dict[Fraction, Step | Price]()
        for row in rows(own, where, 3, 5 if kind is Price else 4):
            require(all(type(entry) is str for entry in row), BAD, f"{where}: numbers are strings")
            until, first, second, *rest = (number(entry, where, REFUTED) for entry in row)
            require(until > start, REFUTED, f"{where}: time does not advance at {row[0]:.40}")
            left_out = [first, second] if kind is Price else [ONE if first > 0 else ZERO]
            steps[start], start = kind(first, second, *(rest or left_out)), until
        require(start == clock.deadline, REFUTED, f"{where}: the steps must end at the deadline")
        yield steps


def read_certificate(text: str) -> tuple[Raw, Raw]:
    header = {"format": "hopcert-certificate", "version": 1, "claim": "throughput"}
    parsed = json.loads(text, object_pairs_hook=unique)
    for key, only in header.items() if type(parsed) is dict else []:
        require(repr(parsed.get(key)) == repr(only), BAD, f"only the `{key}` {only} is covered")
    given = table(parsed, "the certificate", *header, "schedule", "prices", "least_energy")
    require(type(given.get("least_energy")) is list, BAD, "`least_energy` must be a list")
    for entry in given["least_energy"]:
        table(entry, "least_energy", "data_value", "prices", "schedule")
    return table(given.get("schedule"), "schedule", "hops").get("hops"), given.get("prices")


def cut_time(hops: list[Hop], steps: list[Any], clock: Clock) -> list[Stretch]:
    """Cut at every change of any hop. A needless cut alters neither a level nor the bound."""
    edges = set(clock.edges)
    times = edges.union([clock.deadline], *steps, *(hop.gain for hop in hops))
    for hop in hops:
        times.update(hop.battery.lumps, hop.battery.inflow, hop.queue.lumps, hop.queue.inflow)
    cuts = pairwise(sorted(time for time in times if time <= clock.deadline))
    return [Stretch(s, t, t - s, s in edges, f"from t = {show(s)}") for s, t in cuts]


def check_radio(hop: Hop, steps: list[Step], before: list[Step], grid: list[Stretch]) -> None:
    for stretch, gain, step, other in zip(grid, spread(hop.gain, grid), steps, before):
        where = f"{hop.name} {stretch.name}"
        low, high = hop.rate.enclose(gain * step.power)
        require(step.rate <= high, REFUTED, f"{where} sends more than its rate allows")
        require(step.rate <= low, UNDECIDED, f"{where} may send more than its rate allows")
        require(hop.peak is None or step.power <= hop.peak, REFUTED, f"{where} exceeds its peak")
        airtime = 1 - other.share if hop.half_duplex else ONE
        require(step.share <= airtime, REFUTED, f"{where} is on for too great a share")


def relay_queue(hop: Hop, before: list[Step], grid: list[Stretch]) -> Store:
    """The relay's queue, fed by the hop before: at once, or by a lump at each slot's end."""
    curve, slot_end = [], grid[-1].end
    for stretch, step in zip(reversed(grid), reversed(before)):
        start, end = (slot_end, slot_end) if hop.delays else (stretch.start, stretch.end)
        curve.append((start, end, step.share * step.rate * stretch.length))
        slot_end = stretch.start if stretch.opens_slot else slot_end
    return Store(hop.queue.name, curve[::-1], hop.queue.capacity)


def lower_bound(hops: list[Hop], schedule: list[list[Step]], grid: list[Stretch]) -> Fraction:
    """What the schedule delivers, once it is found feasible."""
    for index, (hop, steps) in enumerate(zip(hops, schedule)):
        check_radio(hop, steps, schedule[index - 1], grid)
        hop.battery.follow([step.share * (step.power + hop.circuit) for step in steps], grid)
        sent = [step.share * step.rate for step in steps]
        if not hop.always_has_data:
            (relay_queue(hop, schedule[index - 1], grid) if index else hop.queue).follow(sent, grid)
    return total((rate * stretch.length for rate, stretch in zip(sent, grid)), floor)


def store_terms(hop: Hop, prices: list[Price], grid: list[Stretch]) -> Iterator[Fraction]:
    energy, data = [], []
    for stretch, now, last in zip(grid, prices, [Price(None, None, None, None), *prices]):
        where = f"the prices of {hop.name} {stretch.name}"
        valid = hop.battery.charge * now.stored <= now.energy <= now.stored / hop.battery.discharge
        require(valid, REFUTED, f"{where} are further apart than its losses allow")
        steady = stretch.opens_slot or (now.data, now.earned) == (last.data, last.earned)
        valid = (now.earned <= now.data and steady) if hop.delays else now.earned == now.data
        require(valid, REFUTED, f"{where} do not fit the way in which it forwards data")
        require(not (hop.always_has_data and now.data), REFUTED, f"{where} charge for free data")
        energy.append((now.energy, now.stored, last.stored))
        data.append((now.data, now.data, last.earned if stretch.opens_slot else last.data))
    return chain(hop.battery.worth(energy, grid), hop.queue.worth(data, grid))


def profit(hop: Hop, gain: Fraction, weight: Fraction, price: Fraction) -> Fraction:
    """At least the supremum of weight × rate - price × power, over the powers up to the peak."""
    if weight <= 0 or gain == 0:
        return ZERO
    # The rate is concave, so the best received power is where its slope falls to this cost.
    stops = hop.rate.best_power(price / gain / weight), hop.peak and gain * hop.peak
    require(stops != (None, None), REFUTED, f"the prices give {hop.name} an infinite profit")
    received = min(stop for stop in stops if stop is not None)
    return weight * hop.rate.enclose(received)[1] - price * received / gain


def bound_terms(hops: list[Hop], prices: list[Any], grid: list[Stretch]) -> Iterator[Fraction]:
    for hop, own in zip(hops, prices):
        yield from store_terms(hop, own, grid)
    for stretch, now, gains in zip(grid, zip(*prices), zip(*(spread(h.gain, grid) for h in hops))):
        best = best_if_off = ZERO  # of the hops so far, and the same with the last of them off
        for hop, price, gain, earned in zip(hops, now, gains, [p.earned for p in now[1:]] + [ONE]):
            own = profit(hop, gain, earned - price.data, price.energy) - price.energy * hop.circuit
            best, best_if_off = max(best, own + (best_if_off if hop.half_duplex else best)), best
        yield best * stretch.length


def scale(hops: list[Hop], grid: list[Stretch]) -> Fraction:
    """What the tolerance is relative to if nothing is delivered. Neither bound depends on it."""
    at_par, deadline = [(ONE, ONE, None)] * len(grid), grid[-1].end
    sizes = [total(hops[0].queue.worth(at_par, grid), floor)]
    for hop in hops:
        if (energy := total(hop.battery.worth(at_par, grid), floor)) > 0:
            power = min(filter(None, [max(energy / deadline - hop.circuit, hop.circuit), hop.peak]))
            rate = hop.rate.enclose(max(spread(hop.gain, grid)) * power)[0]
            sizes.append(rate * min(deadline, energy / (power + hop.circuit)))
    return min((size for size in sizes if size > 0), default=ONE)


def main(arguments: list[str]) -> None:
    require(len(arguments) in (2, 3), BAD, "usage: check.py plain.toml proof.json [tolerance]")
    tolerance = number(arguments[2] if arguments[2:] else "1e-6", "tolerance")
    try:
        hops, clock = read_scenario(Path(path := arguments[0]).read_text("utf-8"))
        steps, prices = read_certificate(Path(path := arguments[1]).read_text("utf-8"))
    except (OSError, ValueError, RecursionError) as error:
        require(False, BAD, f"{path}: {error}")
    steps = list(read_steps(steps, "schedule", Step, hops, clock))
    prices = list(read_steps(prices, "prices", Price, hops, clock))
    grid = cut_time(hops, steps + prices, clock)
    lower = lower_bound(hops, [spread(own, grid) for own in steps], grid)
    upper = total(bound_terms(hops, [spread(own, grid) for own in prices], grid), ceil)
    enclosure = f"[{show(lower)}, {show(upper, ROUND_CEILING)}]"
    narrow = upper - lower <= tolerance * (lower or scale(hops, grid))
    require(narrow, UNDECIDED, f"{enclosure} holds the optimum, but is wider than the tolerance")
    sys.stdout.write(f"proved: {enclosure}\nThe `least_energy` entries were not checked.\n")


if __name__ == "__main__":
    main(sys.argv[1:])
