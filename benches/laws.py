"""Averages over random runs, beside a CVXPY loop."""

import json
import math
import subprocess
import time
from pathlib import Path
from typing import Any

import cvxpy
import numpy
import tomllib
from timing import FOLDER, HOPCERT, Run, best_time, duration, measure, row, within

RUNS = 1000
SLOTS = 100
BATTERY = 4
HOP = f"""[[hop]]
energy = {{ bernoulli = {{ probability = 0.2, amount = 5 }} }}
gain = {{ exponential = 1 }}
battery = {BATTERY}
"""
RULES = ["greedy", "fixed-fraction:0.2", "constant:1"]


def random_link(hops: int, slots: int = SLOTS) -> Path:
    path = FOLDER / f"random-{hops}-{slots}.toml"
    path.write_text(f"slots = {slots}\n" + HOP * hops)
    return path


def compare(scenario: Path, policies: list[str], runs: int = RUNS) -> Run:
    flags = [word for policy in policies for word in ["--policy", policy]]
    return measure(HOPCERT, "compare", scenario, "--json", "--runs", runs, *flags)


def sampled_hop(scenario: Path, run: int) -> dict[str, Any]:
    command = [HOPCERT, "sample", str(scenario), "--run", str(run)]
    return dict(tomllib.loads(subprocess.check_output(command, text=True))["hop"][0])


def cvxpy_loop(scenario: Path) -> tuple[float, float]:
    """The seconds for all runs, once the problem is compiled, and the mean optimum."""
    harvest, gain = cvxpy.Parameter(SLOTS, nonneg=True), cvxpy.Parameter(SLOTS, nonneg=True)
    power, left = cvxpy.Variable(SLOTS, nonneg=True), cvxpy.Variable(SLOTS + 1, nonneg=True)
    held = left[1:] + power
    problem = cvxpy.Problem(
        cvxpy.Maximize(cvxpy.sum(cvxpy.log1p(cvxpy.multiply(gain, power)))),
        [left[0] == 0, held <= left[:-1] + harvest, held <= BATTERY],
    )

    def optimum(hop: dict[str, Any]) -> float:
        harvest.value, gain.value = (numpy.array(hop[key], float) for key in ["energy", "gain"])
        return float(problem.solve(solver=cvxpy.CLARABEL)) / math.log(2)

    hops = [sampled_hop(scenario, run) for run in range(RUNS)]
    optimum(hops[0])
    start = time.perf_counter()
    total = sum(map(optimum, hops))
    return time.perf_counter() - start, total / RUNS


def random_runs() -> None:
    single = compare(random_link(1), RULES)
    within("`compare`, 1,000 runs × 100 slots × 3 rules, 1 hop", single, 2)
    within("the same on 2 hops", compare(random_link(2), RULES), 8)
    many = compare(random_link(1), RULES, 10 * RUNS)
    larger = many.megabytes / single.megabytes
    row("ten times the runs, 1 hop", many, "", f"{larger:.1f}× the memory", "flat", larger < 1.2)
    alone = compare(random_link(1), [])
    seconds, mean = cvxpy_loop(random_link(1))
    assert abs(mean / json.loads(alone.output)["points"][0]["optimum"]["mean"] - 1) < 1e-5
    ratio = seconds / alone.seconds
    peer = f"CVXPY loop with `Parameter`s, on one core: {duration(seconds)}"
    row("the optimum alone, 1 hop", alone, peer, f"{ratio:.0f}× faster", "10×", ratio >= 10)
    planned = compare(random_link(1, 1000), ["dynamic-programming"], 1)
    within("`dynamic-programming` plans and plays 1,000 slots", planned, 2)


def plain_simulation() -> None:
    """A thousand runs side by side, of the fading link under `fixed-fraction:0.3`."""
    dice, battery, sent = numpy.random.default_rng(0), numpy.zeros(RUNS), numpy.zeros(RUNS)
    for _ in range(1000):
        battery = numpy.minimum(battery + dice.exponential(1, RUNS), BATTERY)
        sent += numpy.log2(1 + dice.exponential(1, RUNS) * 0.3 * battery)
        battery *= 0.7


def long_runs() -> None:
    path, law = FOLDER / "long-run.toml", "{ exponential = 1 }"
    path.write_text(f"slots = 1000\n[[hop]]\nenergy = {law}\ngain = {law}\nbattery = {BATTERY}\n")
    flags = ["--long-run", "--tolerance", "1e-2", "--policy", "fixed-fraction:0.3"]
    ours, plain = measure(HOPCERT, "compare", path, *flags), best_time(plain_simulation)
    work, ratio = "`compare --long-run`, a million slots of a fading link", ours.seconds / plain
    peer = f"vectorised NumPy simulation: {duration(plain)}"
    row(work, ours, peer, f"{ratio:.1f}× the time", "10×", ratio <= 10)


PARTS = [random_runs, long_runs]
