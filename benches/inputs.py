"""The scenarios on which hopcert and its peers are measured. All are generated, with fixed seeds."""

import math
import random
from pathlib import Path

DEADLINE = 0.6
SUNNY_RATE = "rate = { shannon = { bandwidth = 125000, gain = 1e7 } }"
SCALE, BATTERY, BANDWIDTH, SIGNAL = 1e-5, 20, 125_000, 10_000
STORED_RATE = f"rate = {{ shannon = {{ bandwidth = {BANDWIDTH}, gain = {SIGNAL} }} }}"


def points(times: list[float], totals: list[float]) -> str:
    pairs = ", ".join(f"[{time:.9g}, {total:.12g}]" for time, total in zip(times, totals))
    return f"{{ points = [{pairs}] }}"


def example1_samples(slots: int) -> tuple[list[float], list[list[float]]]:
    """The times, and at each the source's data, the source's energy and the relay's energy."""
    times = [DEADLINE * index / slots for index in range(slots + 1)]
    return times, [
        [10 * t * t + 0.1 for t in times],
        [100 * t * t + 1 for t in times],
        [0.5 * math.exp(7 * t) - 0.5 for t in times],
    ]


def example1(folder: Path, slots: int, rate: str = "") -> Path:
    times, (data, *energies) = example1_samples(slots)
    hops = "".join(f"[[hop]]\nenergy = {points(times, energy)}\n{rate}\n" for energy in energies)
    path = folder / f"example1-{slots}{'-pieces' if rate else ''}.toml"
    path.write_text(f"deadline = {DEADLINE}\ndata = {points(times, data)}\n{hops}")
    return path


def example1_in_pieces(folder: Path, slots: int) -> Path:
    """Eight chords of log2(1 + p), between the powers 2^k - 1."""
    corners = ", ".join(f"[{2**k - 1}, {k}]" for k in range(9))
    return example1(folder, slots, f"rate = {{ points = [{corners}] }}")


def with_trace(
    folder: Path, name: str, rows: list[str], extras: list[str], rate: str = SUNNY_RATE
) -> Path:
    """One hop per entry of `extras`, each with its own column of the trace."""
    columns = [f"hop{hop}" for hop in range(1, len(extras) + 1)]
    (folder / f"{name}.csv").write_text("\n".join([",".join(["seconds", *columns]), *rows, ""]))
    trace = f'file = "{name}.csv", time = "seconds", scale = {SCALE}'
    hops = (
        f'[[hop]]\nenergy = {{ {trace}, column = "{column}" }}\n{rate}\n{extra}\n'
        for column, extra in zip(columns, extras)
    )
    path = folder / f"{name}.toml"
    path.write_text("".join(hops))
    return path


def sun(folder: Path, name: str, minutes: int, extras: list[str], rate: str = SUNNY_RATE) -> Path:
    """One-minute irradiance with days, seasons and drifting clouds."""
    dice = random.Random(1)
    clouds = [0.7] * len(extras)
    rows = []
    for minute in range(minutes):
        season = 0.75 - 0.25 * math.cos(2 * math.pi * minute / 525_600)
        clear = max(0.0, -1000 * season * math.cos(2 * math.pi * minute / 1440))
        clouds = [min(1.0, max(0.1, cloud + dice.gauss(0, 0.03))) for cloud in clouds]
        rows.append(",".join([str(60 * minute), *(f"{clear * cloud:.2f}" for cloud in clouds)]))
    return with_trace(folder, name, rows, extras, rate)


def convex(folder: Path, rows: int, hops: int) -> Path:
    """Flows that rise in every row, so that every point is a corner. Each relay is a little
    poorer than the hop before it, or richer, so that both energy and data run out."""
    lines = [
        ",".join([str(row), *(str((row + 1) * (900 + (37 * hop) % 101)) for hop in range(hops))])
        for row in range(rows)
    ]
    return with_trace(folder, f"convex-{rows}x{hops}", lines, [""] * hops)


def fading(folder: Path, name: str, minutes: int, hops: int) -> list[str]:
    """Per hop, the line that gives it Rayleigh fading with a new gain each minute."""
    dice = random.Random(2)
    rows = (",".join(f"{dice.expovariate(1):.4g}" for _ in range(hops)) for _ in range(minutes))
    (folder / f"{name}-gains.csv").write_text("\n".join([*rows, ""]))
    trace = f'file = "{name}-gains.csv", step = 60, decimal = "."'
    return [f"gain = {{ {trace}, column = {hop + 1} }}" for hop in range(hops)]


def stored_sun(
    folder: Path, minutes: int, hops: int, *, fades: bool = False, buffers: bool = False
) -> Path:
    """The sun into batteries that hold half an hour of it at noon."""
    name = f"stored-{minutes}x{hops}{'-fading' if fades else ''}"
    gains = fading(folder, name, minutes, hops) if fades else [""] * hops
    stores = f"battery = {BATTERY}\n" + ("buffer = 1e8\n" if buffers else "")
    return sun(folder, name, minutes, [stores + gain for gain in gains], STORED_RATE)


LOSSES = {
    "charge_efficiency": 0.85,
    "discharge_efficiency": 0.95,
    "leakage": 1e-4,
    "idle_power": 1e-4,
    "initial": 10,
}


def lossy_sun(folder: Path, minutes: int, hops: int) -> Path:
    """The same with all four losses, in slots of a minute."""
    keys = "".join(f"{key} = {value}\n" for key, value in {"battery": BATTERY, **LOSSES}.items())
    path = sun(folder, f"lossy-{minutes}x{hops}", minutes, [keys] * hops, STORED_RATE)
    path.write_text(f"slots = {minutes}\nslot_length = 60\n{path.read_text()}")
    return path
