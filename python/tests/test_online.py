import pickle
from pathlib import Path

import hopcert
import pytest
from hopcert import Hop, Scenario

LINK = Scenario(slots=40, hops=[Hop(energy={"choice": {"values": [0, 4]}}, battery=4)])


def test_the_best_policy_is_proved_and_plays_like_any_other():
    best = hopcert.online(LINK)
    assert best.verdict == "proved" and not best.long_run and "<svg" in best.svg
    again = hopcert.verify(LINK, pickle.loads(pickle.dumps(best)).certificate)
    assert again.delivered == best.delivered
    assert hopcert.audit(LINK, run=0, policy=again.policy, no_cuts=True).verdict == "feasible"
    result = hopcert.compare(LINK, {"best": best.policy, "greedy": "greedy"}, runs=60, online=True)
    own, greedy = result.points[0].policies
    assert abs(own.regret.mean) < 1e-6 and greedy.regret.low > 1
    assert [row["name"] for row in result.rows] == ["optimum", "online-optimum", "best", "greedy"]


def test_the_long_run_has_no_offline_optimum():
    rate = hopcert.online(LINK, long_run=True).delivered
    assert rate.lower <= 1.25 <= rate.upper
    result = hopcert.compare(LINK, ["greedy"], runs=200, long_run=True)
    assert result.points[0].optimum is None
    best, greedy = result.rows
    assert best["low"] <= 1.25 <= best["high"] and greedy["ratio"] == pytest.approx(0.929, abs=0.01)


def test_a_policy_refuses_a_longer_link():
    longer = Scenario(slots=41, hops=LINK.hops)
    with pytest.raises(hopcert.InputError, match="fewer slots"):
        hopcert.audit(longer, run=0, policy=hopcert.online(LINK).policy)


def test_a_chain_gets_a_ceiling_and_a_policy_that_comes_near():
    relay = Hop(energy={"choice": {"values": [0, 2]}}, battery=3, buffer=2, half_duplex=True)
    chain = Scenario(slots=5, data={"choice": {"values": [0, 2]}}, hops=[*LINK.hops, relay])
    best = hopcert.online(chain, tolerance=0.03)
    assert best.delivered is None and best.ceiling.lower == best.ceiling.upper
    assert 0.97 * best.ceiling < best.reached.low < best.ceiling
    assert hopcert.verify(chain, best.certificate, expect="proved").ceiling == best.ceiling
    policies = {"best": pickle.loads(pickle.dumps(best.policy))}
    result = hopcert.compare(chain, policies, runs=400, online=True, tolerance=0.03)
    own = result.points[0].policies[0]
    assert own.regret is None and own.online_ratio == pytest.approx(1, abs=0.08)
    assert [row["name"] for row in result.rows] == ["optimum", "online-ceiling", "best"]


def test_the_row_of_a_ceiling_above_the_offline_optimum_shows_its_share():
    loose = Scenario.from_file(Path(__file__).parents[2] / "fixtures/ceiling/loose.toml")
    with pytest.warns(UserWarning, match="the better yardstick"):
        result = hopcert.compare(loose, ["greedy"], runs=200, online=True, tolerance=0.3)
    optimum, ceiling, _ = result.rows
    assert ceiling["ratio"] == ceiling["mean"] / optimum["mean"] > 1
