"""Real batteries against CVXPY models, right and wrong."""

import cvxpy
import gymnasium
import hopcert
import hopcert.gym
import numpy
import pytest
from hopcert import Hop, Scenario

pytestmark = pytest.mark.filterwarnings("ignore")
VARIANTS = ["efficiency", "leakage", "idle_power", "store_and_forward", "arrives"]
SEARCH = {
    "claim": "optimal",
    "variants": [*VARIANTS, "battery", "buffer", "gain", "initial"],
    "rates": "shannon",
    "unlimited_data": True,
    "hops": 2,
    "trials": 60,
}


def battery_rules(link, hop, drawn, fault):
    harvest, charge = numpy.array(hop.energy, float), float(hop.charge_efficiency)
    discharge, capacity = float(hop.discharge_efficiency), float(hop.battery or 1e3)
    kept = 1 if fault == "forgets the leak" else 1 - float(hop.leakage)
    level = cvxpy.Variable(link.slots, nonneg=True)  # at each slot's end, before the leak
    before = cvxpy.hstack([float(hop.initial), kept * level[:-1]])
    if link.arrives == "during" and fault != "charges what is used at once":
        taken = cvxpy.maximum((drawn - harvest) / discharge, charge * (drawn - harvest))
        return [level <= before - taken, level <= capacity]
    lumps = charge * (numpy.r_[0, harvest[:-1]] if link.arrives == "end" else harvest)
    cut = level if link.arrives == "during" else level + drawn / discharge
    return [level <= before + lumps - drawn / discharge, cut <= capacity]


def solver(fault):
    def solve(link):
        power, rate = (cvxpy.Variable((link.slots, len(link.hops)), nonneg=True) for _ in "pr")
        rules = []
        for index, hop in enumerate(link.hops):
            shannon, sent = hop.rate["shannon"], rate[:, index]
            gain = numpy.array(hop.gain, float) * float(shannon["gain"])
            nats = cvxpy.log1p(cvxpy.multiply(gain, power[:, index]))
            rules += [sent <= float(shannon["bandwidth"]) * nats / numpy.log(2)]
            rules += battery_rules(link, hop, power[:, index] + float(hop.idle_power), fault)
            if index:
                queue = cvxpy.Variable(link.slots, nonneg=True)
                held = cvxpy.hstack([0, queue[:-1]])
                rules += [queue <= held + rate[:, 0] - sent, queue <= float(hop.buffer or 1e3)]
                if hop.store_and_forward and fault != "forwards a slot too early":
                    rules += [sent <= held]
        problem = cvxpy.Problem(cvxpy.Maximize(cvxpy.sum(rate[:, -1])), rules)
        problem.solve(solver="CLARABEL")
        if problem.status != "optimal":
            return None
        return hopcert.Schedule(power=power.value, rate=rate.value)

    return solve


def test_a_correct_model_is_not_refuted():
    found = hopcert.falsify(solver=solver(None), **SEARCH, expect="unrefuted")
    assert found.declined_trials < 6


@pytest.mark.parametrize(
    ("fault", "key"),
    [
        ("forgets the leak", "leakage"),
        ("charges what is used at once", "efficiency"),
        ("forwards a slot too early", "store_and_forward"),
    ],
)
def test_a_planted_fault_is_found(fault, key):
    found = hopcert.falsify(solver=solver(fault), **SEARCH, expect="refuted")
    assert key in found.counterexample.scenario and found.counterexample.passes_with is None


def test_a_policy_and_the_environment_see_the_losses():
    hop = Hop(energy=[5, 0], discharge_efficiency=0.8, leakage=0.5, idle_power=1)
    link, seen = Scenario(slots=2, hops=[hop]), []
    assert (hop.charge_efficiency, hop.store_and_forward) == (1, False)
    hopcert.audit(link, policy=lambda own: seen.append(own) or 0, expect="feasible")
    assert [(own.battery, own.spendable) for own in seen] == [(5, 3), (1.875, 0.5)]
    assert (seen[0].leakage, seen[0].idle_power, seen[0].discharge_efficiency) == (0.5, 1, 0.8)
    env = gymnasium.make("hopcert/Link-v0", link=link)
    env.reset(seed=0)
    steps = [env.step(numpy.ones(1, numpy.float32)) for _ in range(2)]
    assert [step[1] for step in steps] == pytest.approx([2, 0])
    assert [step[4]["outage"][0] for step in steps] == [0, 1]
