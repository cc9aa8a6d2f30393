"""The proved online optimum, beside a plain value iteration that proves nothing."""

import json
from pathlib import Path

import numpy
from timing import FOLDER, HOPCERT, Run, best_time, duration, measure, row, within

RAYLEIGH = "{ exponential = 1 }"


def lumps(chance: float, amount: float) -> str:
    return f"{{ bernoulli = {{ probability = {chance}, amount = {amount} }} }}"


KNOWN = [
    (lumps(0.5, 4), "1", 4),
    (lumps(0.1, 10), "1", 10),
    (lumps(0.01, 1e6), "1", 1e6),
    ("{ uniform = [0, 2] }", "1", 1.3),
    ("{ uniform = [0, 2] }", "1", 2),
    (RAYLEIGH, "1", 0.5),
    (lumps(0.2, 5), RAYLEIGH, 8),
    (RAYLEIGH, RAYLEIGH, 4),
]


def online(link: tuple[str, str, float], slots: int, *flags: str) -> Run:
    path: Path = FOLDER / "online.toml"
    energy, gain, battery = link
    path.write_text(
        f"slots = {slots}\n[[hop]]\nenergy = {energy}\ngain = {gain}\nbattery = {battery}\n"
    )
    return measure(HOPCERT, "online", path, "--json", *flags)


def plain_value_iteration(points: int) -> float:
    """The long-run rate of the fading link, with so many levels and so many gains."""
    levels = numpy.linspace(0, 4, points)
    beyond = 1 - numpy.arange(points) / points
    gains = -numpy.diff(numpy.append(beyond * (1 - numpy.log(beyond)), 0)) * points
    spent = levels[:, None] - levels[None, :]
    sent = numpy.log2(1 + gains[:, None, None] * spent.clip(0)) - 1e9 * (spent < 0)
    # A harvest goes to the levels on either side of it, so that its mean is kept.
    reaches = numpy.exp(spent[:, :-1].clip(None, 0)) * -numpy.expm1(-levels[1]) / levels[1]
    reaches = numpy.hstack([numpy.ones((points, 1)), numpy.where(spent[:, 1:] >= 0, 1, reaches)])
    moves = -numpy.diff(reaches, append=0)
    values = numpy.zeros(points)
    while True:
        later = moves @ (sent + values).max(2).mean(0)
        rises, values = later - values, later - later[0]
        if numpy.ptp(rises) < 1e-5:
            return float(rises.mean())


def online_optimum() -> None:
    runs = [online(link, 1, "--long-run") for link in KNOWN]
    within("`online --long-run`, Bernoulli lumps", runs[1], 0.2)
    fading, rate = runs[-1], json.loads(runs[-1].output)["delivered"]["approx"]
    grid = next(n for n in range(8, 400, 4) if abs(plain_value_iteration(n) / rate - 1) < 1e-4)
    plain = best_time(lambda: plain_value_iteration(grid))
    peer = f"NumPy value iteration on {grid} levels, unproved: {duration(plain)}"
    work = "the same, exponential harvests under Rayleigh fading"
    row(
        work, fading, peer, f"{fading.seconds / plain:.0f}× the time", "0.3 s", fading.seconds < 0.3
    )
    within("the same, the slowest of eight known values", max(runs, key=lambda r: r.seconds), 10)
    within("`online`, 100 slots of that fading link", online(KNOWN[-1], 100), 15)
    for name, seconds in [("large-battery", 10), ("one-lump", 20)]:
        path = Path(__file__).parent.parent / "fixtures" / "verdicts" / f"{name}.toml"
        within(f"`online`, `{name}.toml`", measure(HOPCERT, "online", path), seconds)
    few, many = online(KNOWN[-1], 1000), online(KNOWN[-1], 1_000_000)
    ratio = many.seconds / few.seconds
    row("a million slots", many, f"a thousand: {few}", f"{ratio:.2f}× the time", "2×", ratio <= 2)


def queue_value_iteration(step: float) -> float:
    """The long-run rate of `queue.toml`, with both stores on grids of this step, and 16 gains."""
    energies, queues = numpy.arange(0, 8 + step / 2, step), numpy.arange(0, 4 + step / 2, step)
    beyond = 1 - numpy.arange(16) / 16
    gains = -numpy.diff(numpy.append(beyond * (1 - numpy.log(beyond)), 0)) * 16
    rows, columns = numpy.arange(len(energies)), numpy.arange(len(queues))
    harvests = numpy.arange(round(4 / step) + 1)
    chances = numpy.where(harvests % harvests[-1] == 0, 0.5, 1) / harvests[-1]
    filled = (rows[:, None] + harvests).clip(None, rows[-1])
    queued = (columns + round(2 / step)).clip(None, columns[-1])
    # For each gain, level and amount to send, the level that is left lies between two of the grid's.
    left = (energies[:, None] - (2**queues - 1) / gains[:, None, None]) / step
    below = left.clip(0, rows[-1] - 1).astype(int)
    part = (left - below)[..., None]
    kept = columns - columns[:, None]
    earned = queues[:, None] - 1e9 * ((left < 0)[..., None] | (kept < 0))
    values = numpy.zeros((len(energies), len(queues)))
    while True:
        later = values[below[..., None], kept] * (1 - part.clip(0))
        later += values[below[..., None] + 1, kept] * part.clip(0)
        sent = (earned + later).max(2).mean(0)
        new = numpy.einsum("h,bhq->bq", chances, ((sent + sent[:, queued]) / 2)[filled])
        rises, values = new - values, new - new[0, 0]
        if numpy.ptp(rises) < 1e-4:
            return float(rises.mean())


CEILINGS = [
    ("queue", "one hop with a queue", 0.005, 5),
    ("bernoulli", "two hops, Bernoulli", 0.01, 10),
    ("half-duplex", "the same, half duplex", 0.01, 10),
    ("fading", "two hops, uniform and Rayleigh", 0.015, 30),
    ("fading-queue", "the same with a queue", 0.03, 60),
    ("three-hops", "three hops, Bernoulli", 0.025, 60),
]


def ceiling() -> None:
    proof = FOLDER / "ceiling.json"
    for name, link, gap, seconds in CEILINGS:
        path = Path(__file__).parent.parent / "fixtures" / "ceiling" / f"{name}.toml"
        for span, flags in [("long run", ["--long-run"]), ("100 slots", [])]:
            run = measure(
                HOPCERT, "online", path, "--tolerance", gap, "--certificate", proof, *flags
            )
            check, size = measure(HOPCERT, "verify", path, proof), proof.stat().st_size / 1e6
            met = check.seconds < run.seconds < seconds and run.megabytes < 1000 and size <= 50
            peer = ""
            if name == "queue" and flags:
                plain = duration(best_time(lambda: queue_value_iteration(0.125)))
                peer = f"NumPy value iteration on 65 × 33 levels, unproved: {plain}"
                peer += f", {queue_value_iteration(0.125):.4f}"
            result = f"{size:.2g} MB, verified in {duration(check.seconds)}"
            row(f"{link}, {span}, gap {gap:.1%}", run, peer, result, f"{seconds} s", met)


PARTS = [online_optimum, ceiling]
