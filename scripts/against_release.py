"""Compares two builds on seeded scenarios. Usage: against_release.py OLD NEW COUNT."""

import json
import random
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path
from typing import Any

OLD, NEW, COUNT = sys.argv[1:]
RATES = ["shannon = { gain = 2 }", "points = [[0, 0], [1, 1], [3, 2]]", "points = [[0, 0], [2, 3]]"]
FORMULA = 'formula = "sqrt(p)", up_to = 100'
LAWS = [
    "{ exponential = 1 }",
    "{ bernoulli = { probability = 0.3, amount = 4 } }",
    "{ markov = { values = [1, 3], transitions = [[0.8, 0.2], [0.3, 0.7]] } }",
]
HAS_ONLINE = subprocess.run([OLD, "online", "-h"], capture_output=True, check=False).returncode == 0


def curve(draw: random.Random, may_be_formula: bool) -> str:
    if may_be_formula and draw.random() < 0.1:
        return f'"{draw.randint(0, 2)} + t^2/{draw.randint(2, 5)}"'
    times = sorted(draw.sample(range(16), draw.randint(1, 4)))
    amounts = [draw.randint(1, 9) for _ in times]
    kind = draw.choice(["arrivals", "points"])
    values = amounts if kind == "arrivals" else sorted(amounts)
    pairs = ", ".join(f'["{time}/3", {value}]' for time, value in zip(times, values))
    return f"{{ {kind} = [{pairs}] }}"


def scenario(seed: int) -> str:
    draw = random.Random(seed)
    is_long = seed % 25 == 24
    has_stores = draw.random() < 0.4 or is_long
    lines = ["deadline = 6"]
    lines += [f"deliver = {draw.randint(1, 8)}"] * (draw.random() < 0.3)
    lines += [f"data = {curve(draw, False)}"] * (draw.random() < 0.5)
    for _ in range(draw.randint(8, 24) if is_long else draw.randint(1, 3)):
        lines += ["[[hop]]", f"energy = {curve(draw, not has_stores)}"]
        lines += [f"rate = {{ {draw.choice(RATES)} }}"]
        limits = [f"battery = {draw.randint(1, 6)}", f"buffer = {draw.randint(1, 4)}"]
        limits += [f"gain = {{ steps = [[1, {draw.randint(0, 3)}], [3, 0.5]] }}"]
        lines += [limit for limit in limits if has_stores and draw.random() < 0.6]
    return "\n".join(lines)


def slotted(seed: int, is_random: bool) -> str:
    """A link whose certificate has shares or outlines, or else one hop with laws."""
    draw = random.Random(seed)
    lines = ["slots = 4", f'arrives = "{draw.choice(["start", "during", "end"])}"']
    for _ in range(1 if is_random else draw.randint(1, 3)):
        energy = draw.choice(LAWS) if is_random else [draw.randint(0, 6) for _ in range(4)]
        lines += ["[[hop]]", f"energy = {energy}", f"battery = {draw.randint(1, 6)}"]
        lines += [f"rate = {{ {draw.choice([*RATES, FORMULA])} }}"]
        limits = ["circuit_power = 0.5", "peak_power = 3", "initial = 1"]
        limits += [f"gain = {draw.choice(LAWS)}" if is_random else "half_duplex = true"]
        lines += [limit for limit in limits if draw.random() < 0.5]
    return "\n".join(lines)


def result(*command: object) -> dict[str, Any]:
    done = subprocess.run([*map(str, command), "--json"], capture_output=True, check=False)
    return dict(json.loads(done.stdout))


def lost_fields(old: object, new: object, path: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from (
                lost_fields(value, new[key], f"{path}.{key}") if key in new else [f"{path}.{key}"]
            )
    elif isinstance(old, list) and isinstance(new, list):
        for pair in zip(old, new):
            yield from lost_fields(*pair, f"{path}[]")


def figures(solution: dict[str, Any]) -> list[tuple[Fraction, Fraction] | None]:
    energies = [hop["energy"] for hop in solution["hops"]]
    found = [solution["delivered"], solution.get("completion_time"), *energies]
    return [each and (Fraction(each["lower"]), Fraction(each["upper"])) for each in found]


def online_faults(text: str, long_run: bool) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        path, certificate = Path(folder, "s.toml"), Path(folder, "c.json")
        path.write_text(text)
        online = ["online", path, "--tolerance", "0.01", *["--long-run"] * long_run]
        old, new = result(OLD, *online, "--certificate", certificate), result(NEW, *online)
        yield from lost_fields(old, new, "lost: online")
        if old["verdict"] == "proved" != new["verdict"]:
            yield "no longer proved"
        verify = ["verify", path, certificate, "--tolerance", "0.01"]
        checked = result(NEW, *verify)
        if checked["verdict"] != old["verdict"]:
            yield "its certificate verifies differently"
        for found in [new["delivered"], checked["delivered"]]:
            ends = [
                (Fraction(own["lower"]), Fraction(own["upper"]))
                for own in [old["delivered"], found]
            ]
            if max(low for low, _ in ends) > min(high for _, high in ends):
                yield "the enclosures are disjoint"


def faults(text: str, seed: int) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        path, certificate = Path(folder, "s.toml"), Path(folder, "c.json")
        path.write_text(text)
        old, new = (
            result(OLD, "solve", path, "--certificate", certificate),
            result(NEW, "solve", path),
        )
        yield from lost_fields(old, new, "lost: solve")
        if old["verdict"] == "proved":
            # A least energy is for the amount and time of its own certificate, so those may differ.
            pairs = list(zip(figures(old), figures(new)))[:2]
            if new["verdict"] != "proved":
                yield "no longer proved"
            elif any(a != b and not (a and b and a[0] <= b[1] and b[0] <= a[1]) for a, b in pairs):
                yield "the enclosures are disjoint"
        if certificate.exists():
            old, new = (result(build, "verify", path, certificate) for build in [OLD, NEW])
            yield from lost_fields(old, new, "lost: verify")
            if any(old.get(key) != new.get(key) for key in ["verdict", "attained"]) or figures(
                old
            ) != figures(new):
                yield "its certificate verifies differently"
        others: list[list[object]] = [
            ["audit", path, "--policy", "greedy", "--steps", 20],
            ["crosscheck", path, "--slots", 10, "--pieces", 4],
            ["falsify", "--policy", "greedy", "--claim", "optimal", "--steps", 8, "--seed", seed],
        ]
        for command in others if seed % 20 == 0 and "slots" not in text else []:
            yield from lost_fields(
                result(OLD, *command), result(NEW, *command), f"lost: {command[0]}"
            )


def trial(seed: int) -> tuple[str, set[str]]:
    """A third more links are of the kinds that came with online certificates."""
    if seed < int(COUNT):
        text = scenario(seed)
        return text, set(faults(text, seed))
    text = slotted(seed, is_random := seed % 2 == 0)
    return text, set(online_faults(text, seed % 4 == 0) if is_random else faults(text, seed))


def main() -> None:
    count = int(COUNT) + HAS_ONLINE * int(COUNT) // 3
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(trial, range(count)))
    found.append(("", set(lost_fields(result(OLD, "paper"), result(NEW, "paper"), "lost: paper"))))
    counts = Counter(fault for _, faults in found for fault in faults)
    for fault, times in counts.items():
        first = next(text for text, faults in found if fault in faults)
        print(f"{fault}, {times} times, first with:\n{first}\n")
    print(f"{count} scenarios, {counts.total()} faults")
    sys.exit(bool(counts))


if __name__ == "__main__":
    main()
