"""The error budget, both ways. `HOPCERT_TRIALS` multiplies the number of links."""

import os
import runpy
from pathlib import Path

import hopcert
import pytest

answer = runpy.run_path(str(Path(__file__).with_name("solver_answers.py")))["answer"]
LINKS = 30 * int(os.environ.get("HOPCERT_TRIALS", "1"))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("solver", ["CLARABEL", "SCS", "SLSQP"])
def test_a_solvers_answer_passes_and_a_planted_overdraft_does_not(solver):
    tested = 0
    for seed in range(LINKS):
        keys, columns = answer(solver, seed)
        if columns is None:
            continue
        link, tested = hopcert.Scenario(**keys), tested + 1
        schedule = hopcert.Schedule(**columns)
        found = hopcert.audit(link, schedule=schedule, no_least_energy=True, expect="feasible")
        # All that the battery holds in the last slot, and a thousandth of the harvest more.
        more = found.battery[-1, 0] + 1e-3 * max(sum(keys["hops"][0]["energy"]), 1)
        columns["power"][-1, 0] = more
        columns.get("share", columns["power"].copy())[-1, 0] = 1
        planted = hopcert.audit(link, schedule=schedule, no_least_energy=True)
        assert "energy" in [violation.constraint for violation in planted.violations], seed
    assert tested > LINKS / 2
