"""Measures whole runs of hopcert beside its peers, and prints the table of docs/performance.md.

Usage: peers.py HOPCERT FOLDER [PART…]. `just bench` installs the peers and runs this.
"""

import contextlib
import itertools
import json
import math
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path
from typing import Any

import cvxpy
import inputs
import laws
import numpy
import package
import planning
import stores
from timing import FOLDER, HOPCERT, YEAR, best_time, duration, growth, measure, row, solve, within

EXAMPLES = Path(__file__).parent.parent / "fixtures" / "scenarios"


def increments(total: cvxpy.Variable) -> cvxpy.Expression:
    return cvxpy.diff(cvxpy.hstack([numpy.zeros(1), total]))


def cvxpy_problem(slots: int, variables: str, unit: float) -> cvxpy.Problem:
    """Example 1, with totals counted in `unit` times a flow."""
    _, curves = inputs.example1_samples(slots)
    step = inputs.DEADLINE / slots
    arrived, *harvests = (numpy.array(curve[1:]) / step * unit for curve in curves)
    constraints: list[Any] = []
    for harvest in harvests:
        power: Any = cvxpy.Variable(slots, nonneg=True)
        rate: Any = cvxpy.Variable(slots, nonneg=True)
        if variables == "rates":
            power = cvxpy.exp(math.log(2) * rate) - 1
        spent, sent = unit * cvxpy.cumsum(power), unit * cvxpy.cumsum(rate)
        if variables == "totals":
            spent, sent = cvxpy.Variable(slots), cvxpy.Variable(slots)
            power, rate = increments(spent) / unit, increments(sent) / unit
            constraints.append(rate >= 0)
        if variables != "rates":
            constraints.append(math.log(2) * rate <= cvxpy.log1p(power))
        constraints += [spent <= harvest, sent <= arrived]
        arrived = sent
    return cvxpy.Problem(cvxpy.Maximize(cvxpy.sum(rate)), constraints)


def against_cvxpy() -> None:
    """The peer's time is that of its fastest formulation that finds the optimum."""
    slots = 1000
    step = inputs.DEADLINE / slots
    ours = solve(inputs.example1(FOLDER, slots))
    optimum = json.loads(ours.output)["delivered"]["approx"]
    times = []
    for variables, unit, _ in itertools.product(["flows", "totals", "rates"], [1, step], range(3)):
        problem = cvxpy_problem(slots, variables, unit)
        with contextlib.suppress(cvxpy.SolverError):
            if abs(step * problem.solve(solver=cvxpy.CLARABEL) / optimum - 1) < 1e-5:
                times.append(problem.solver_stats.solve_time)
    ratio = min(times) / ours.seconds
    peer = f"CVXPY {cvxpy.__version__}, solver time alone: {duration(min(times))}"
    row(
        "`solve`, Example 1 as 1,000 points", ours, peer, f"{ratio:.1f}× faster", "20×", ratio >= 20
    )


def against_esolver() -> None:
    scenario = inputs.example1_in_pieces(FOLDER, 1000)
    ours = solve(scenario)
    program, answer = FOLDER / "exact.lp", FOLDER / "exact.sol"
    program.write_bytes(subprocess.check_output([HOPCERT, "export", scenario, "--format", "lp"]))
    # Primal and dual simplex, each with its default pricing.
    runs = [measure("esolver", *flags, "-L", "-O", answer, program) for flags in ([], ["-d", "7"])]
    peer = min(runs, key=lambda run: run.seconds)
    value = re.findall(r"Value = (\S+)", answer.read_text())[0]
    if Fraction(value) != Fraction(json.loads(ours.output)["delivered"]["lower"]):
        sys.exit("esolver and hopcert disagree")
    ratio = peer.seconds / ours.seconds
    work = "`solve`, exact, 1,000 slots × 2 hops × 8 pieces"
    row(work, ours, f"`esolver`: {peer}", f"{ratio:.0f}× faster", "100×", ratio >= 100)


def long_traces() -> None:
    scenario = inputs.sun(FOLDER, "year", YEAR, [""] * 3)
    year = solve(scenario)
    peer = best_time(lambda: numpy.loadtxt(scenario.with_suffix(".csv"), delimiter=",", skiprows=1))
    ratio = year.seconds / peer
    row(
        "`solve`, a year of one-minute sun × 3 hops",
        year,
        f"`numpy.loadtxt`: {duration(peer)}",
        f"{ratio:.1f}× the time",
        "5×, 500 MB",
        ratio <= 5 and year.megabytes < 500,
    )
    growth(
        "ten times the rows: that year",
        solve(inputs.sun(FOLDER, "tenth", YEAR // 10, [""] * 3)),
        year,
    )
    small, large = (solve(inputs.convex(FOLDER, rows, 3)) for rows in (20_000, 200_000))
    growth("ten times the rows: 200,000 corners × 3 hops", small, large)


def verifying(name: str, scenario: Path) -> None:
    certificate = FOLDER / "certificate.json"
    solving = solve(scenario, "--certificate", certificate)
    checking = measure(HOPCERT, "verify", scenario, certificate, "--json")
    ratio = checking.seconds / solving.seconds
    row(
        f"`verify`, {name}",
        checking,
        f"`solve`: {solving}",
        f"{ratio:.2f}× the time",
        "1×",
        ratio <= 1,
    )


def own_targets() -> None:
    within(
        "`solve`, 50 hops of 1,000 points of sun",
        solve(inputs.sun(FOLDER, "fifty", 1000, [""] * 50)),
        2,
    )
    within("`solve`, 50 hops of 1,000 corners", solve(inputs.convex(FOLDER, 1000, 50)), 2)
    verifying("Example 1", EXAMPLES / "example1.toml")
    verifying("20,000 corners × 3 hops", inputs.convex(FOLDER, 20_000, 3))
    for number in (1, 2, 3):
        scenario = EXAMPLES / f"example{number}.toml"
        within(f"`crosscheck`, Example {number}", measure(HOPCERT, "crosscheck", scenario), 2)
        within(
            f"`solve --tolerance 1e-9`, Example {number}", solve(scenario, "--tolerance", "1e-9"), 5
        )
    day = inputs.sun(FOLDER, "day", 1440, ["battery = 20", "battery = 5"])
    within("`solve`, a day of sun × 2 hops, finite batteries", solve(day), 5)
    within("`paper`", measure(HOPCERT, "paper"), 5)
    trials = 20_000
    search = measure(
        HOPCERT, "falsify", "--policy", "optimal", "--claim", "optimal", "--trials", trials
    )
    pace = trials / search.seconds
    row(
        f"`falsify`, `optimal`, {trials:,} trials",
        search,
        "",
        f"{pace:,.0f} a second",
        "2,000",
        pace >= 2000,
    )


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    print("| work | hopcert | against | result | target |\n|---|---|---|---|---|")
    parts = [
        against_cvxpy,
        against_esolver,
        long_traces,
        own_targets,
        *stores.PARTS,
        *laws.PARTS,
        *planning.PARTS,
        *package.PARTS,
    ]
    for part in parts:
        if part.__name__ in sys.argv[3:] or not sys.argv[3:]:
            part()


if __name__ == "__main__":
    main()
