"""Finite batteries and fading, beside CVXPY's throughput alone."""

import contextlib
import functools
import itertools
import json
import math
from pathlib import Path
from typing import Any

import cvxpy
import inputs
import numpy
from timing import (
    FOLDER,
    HOPCERT,
    YEAR,
    Run,
    best_time,
    duration,
    growth,
    measure,
    row,
    solve,
    within,
)

WEEK = 10_080
CIRCUIT = 0.002
CASES = Path(__file__).parent.parent / "fixtures" / "solver"


def cvxpy_problem(scenario: Path, unit: float, spills: bool, circuit: float) -> cvxpy.Problem:
    """The link in nats per slot, with energies in `unit` joules and store levels as variables."""
    sun = numpy.loadtxt(scenario.with_suffix(".csv"), delimiter=",", skiprows=1)[:, 1:]
    fades = scenario.with_name(f"{scenario.stem}-gains.csv")
    gains = numpy.loadtxt(fades, delimiter=",", ndmin=2) if fades.exists() else numpy.ones_like(sun)
    slots = len(sun)
    constraints: list[Any] = []

    def store(inflow: cvxpy.Expression, outflow: cvxpy.Expression) -> cvxpy.Variable:
        level = cvxpy.Variable(slots + 1, nonneg=True)
        kept = level[:-1] + inflow - outflow
        spilled = cvxpy.Variable(slots, nonneg=True)
        constraints.extend(
            [level[0] == 0, level[1:] == kept - spilled if spills else level[1:] <= kept]
        )
        return level

    def real_battery(inflow: cvxpy.Expression, drawn: cvxpy.Expression) -> cvxpy.Variable:
        charge, discharge, leakage, idle, initial = inputs.LOSSES.values()
        level, lack = cvxpy.Variable(slots, nonneg=True), drawn + 60 * idle / unit - inflow
        before = cvxpy.hstack([initial / unit, (1 - leakage) * level[:-1]])
        taken = [cvxpy.maximum(charge * lack, lack / discharge)]
        for own in taken if spills else [charge * lack, lack / discharge]:
            constraints.append(level <= before - own)
        return level

    battery = real_battery if scenario.stem.startswith("lossy") else store
    sent, shares = None, []
    for harvest, gain in zip(sun.T * 60 * inputs.SCALE / unit, gains.T):
        energy, data = cvxpy.Variable(slots, nonneg=True), cvxpy.Variable(slots, nonneg=True)
        signal = cvxpy.multiply(gain * inputs.SIGNAL * unit / 60, energy)
        if circuit:
            shares.append(share := cvxpy.Variable(slots, nonneg=True))
            drawn = energy + share * 60 * circuit / unit
            constraints.append(data <= -cvxpy.rel_entr(share, share + signal))
        else:
            drawn = energy
            constraints.append(data <= cvxpy.log1p(signal))
        constraints.append(battery(harvest, drawn) <= inputs.BATTERY / unit)
        if sent is not None:
            store(sent, data)
        sent = data
    constraints.extend(first + second <= 1 for first, second in itertools.pairwise(shares))
    return cvxpy.Problem(cvxpy.Maximize(cvxpy.sum(sent)), constraints)


@functools.cache
def cvxpy_results(scenario: Path, circuit: float) -> list[tuple[float, float]]:
    """The optimum and the time of each formulation that does not fail."""
    results = []
    for unit, spills in itertools.product([1, 60 / inputs.SIGNAL], [False, True]):
        problem = cvxpy_problem(scenario, unit, spills, circuit)
        with contextlib.suppress(cvxpy.SolverError):
            results.append((problem.solve(solver=cvxpy.CLARABEL), problem.solver_stats.solve_time))
    return results


def week_against_cvxpy(
    name: str, scenario: Path, target: int, *flags: str, circuit: float = 0
) -> None:
    """The peer's time is that of its fastest formulation that finds the optimum."""
    ours = solve(scenario, *flags)
    nats = json.loads(ours.output)["delivered"]["approx"] * math.log(2) / (60 * inputs.BANDWIDTH)
    accuracy = 1e-4 if circuit else 1e-5
    results = cvxpy_results(scenario, circuit)
    times = [seconds for found, seconds in results if abs(found / nats - 1) < accuracy]
    ratio = min(times) / ours.seconds
    peer = f"CVXPY, solver time alone: {duration(min(times))}"
    row(
        f"`solve`, a week, {name}",
        ours,
        peer,
        f"{ratio:.2g}× faster",
        f"{target}×",
        ratio >= target,
    )


def weeks_with_stores() -> None:
    week_against_cvxpy("1 hop, battery", inputs.stored_sun(FOLDER, WEEK, 1), 10)
    week_against_cvxpy("1 hop, battery, fading", inputs.stored_sun(FOLDER, WEEK, 1, fades=True), 7)
    week_against_cvxpy("2 hops, batteries", inputs.stored_sun(FOLDER, WEEK, 2), 5)
    chain = inputs.stored_sun(FOLDER, WEEK, 3, fades=True, buffers=True)
    within("`solve`, a week, 3 hops, batteries, buffers, fading", solve(chain), 5)
    within("`solve`, formulas that fill stores on 2 hops", solve(CASES / "formulas.toml"), 10)


def real_batteries() -> None:
    for hops, name in [(1, "1 hop"), (2, "2 hops")]:
        week = inputs.lossy_sun(FOLDER, WEEK, hops)
        week_against_cvxpy(f"{name}, all four losses, throughput", week, 5, "--no-least-energy")
    year = solve(inputs.lossy_sun(FOLDER, YEAR, 1))
    met = year.seconds < 30 and year.megabytes < 1000
    row("`solve`, a year, 1 hop, all four losses", year, "", "", "30 s, 1 GB", met)


def years_with_stores() -> None:
    scenario = inputs.stored_sun(FOLDER, YEAR, 1)
    single = solve(scenario)
    peer = best_time(lambda: numpy.loadtxt(scenario.with_suffix(".csv"), delimiter=",", skiprows=1))
    ratio = single.seconds / peer
    against = f"`numpy.loadtxt`: {duration(peer)}"
    row(
        "`solve`, a year, 1 hop, battery",
        single,
        against,
        f"{ratio:.1f}× the time",
        "5×",
        ratio <= 5,
    )
    growth(
        "ten times the slots: that year",
        solve(inputs.stored_sun(FOLDER, YEAR // 10, 1)),
        single,
        15,
    )
    scenario = inputs.stored_sun(FOLDER, YEAR, 2)
    chain = solve(scenario)
    met = chain.seconds < 90 and chain.megabytes < 2000
    row("`solve`, a year, 2 hops, batteries", chain, "", "", "90 s, 2 GB", met)
    growth(
        "ten times the slots: that year", solve(inputs.stored_sun(FOLDER, YEAR // 10, 2)), chain, 15
    )
    within("that year with `--no-least-energy`", solve(scenario, "--no-least-energy"), 30)


def with_radios(rows: int) -> Path:
    """Two hops of sun that take turns, and pay for their circuits."""
    plain = inputs.stored_sun(FOLDER, rows, 2)
    scenario = plain.with_stem(f"{plain.stem}-radios")
    keys = f"[[hop]]\nhalf_duplex = true\ncircuit_power = {CIRCUIT}"
    scenario.write_text(plain.read_text().replace("[[hop]]", keys))
    scenario.with_suffix(".csv").write_bytes(plain.with_suffix(".csv").read_bytes())
    return scenario


def radios() -> None:
    week, name = with_radios(WEEK), "2 half-duplex hops, batteries, circuit power"
    week_against_cvxpy(name, week, 2, circuit=CIRCUIT)
    week_against_cvxpy(
        "the same, `--no-least-energy`", week, 5, "--no-least-energy", circuit=CIRCUIT
    )
    year = solve(with_radios(YEAR))
    row(
        "`solve`, a year of that link",
        year,
        "",
        "",
        "180 s, 2 GB",
        year.seconds < 180 and year.megabytes < 2000,
    )


def formula_rates() -> None:
    """Each row is the slowest of an infinite slope, a limit and a kink."""
    hop = "[[hop]]\nenergy = { exponential = 1 }\ngain = { exponential = 1 }\nbattery = 4\n"
    scenario = FOLDER / "formula-rate.toml"

    def solved(slots: int, hops: int, formula: str) -> Run:
        rate = f'rate = {{ formula = "{formula}", up_to = 100 }}\n'
        scenario.write_text(f"slots = {slots}\n" + (hop + rate) * hops)
        return solve(scenario, "--run", 0)

    formulas = ["sqrt(p)", "3*(1 - exp(-p/2))", "min(2*p, 1 + ln(1 + p))"]
    for name, slots, hops, seconds in [("1 hop", 1000, 1, 1), ("2 hops", 100, 2, 5)]:
        runs = [solved(slots, hops, formula) for formula in formulas]
        work = f"`solve`, a rate's formula, {slots:,} slots, {name}, battery, fading"
        within(work, max(runs, key=lambda run: run.seconds), seconds)


def audits() -> None:
    rules = ["greedy", "paper-online", "paper-benchmark", "constant:0.001", "fixed-fraction:0.1"]
    for fades in (False, True):
        trace = inputs.stored_sun(FOLDER, YEAR, 1, fades=fades)
        year = trace.with_stem(f"{trace.stem}-slots")
        year.write_text(f"slots = {YEAR}\nslot_length = 60\n{trace.read_text()}")
        runs = [measure(HOPCERT, "audit", year, "--json", "--policy", rule) for rule in rules]
        slowest, solved = max(runs, key=lambda run: run.seconds), solve(year)
        work = f"`audit` of the slowest built-in rule, a year, 1 hop{', fading' if fades else ''}"
        ratio = slowest.seconds / solved.seconds
        row(work, slowest, f"`solve`: {solved}", f"{ratio:.1f}× the time", "3×", ratio <= 3)


PARTS = [weeks_with_stores, years_with_stores, real_batteries, audits, radios, formula_rates]
