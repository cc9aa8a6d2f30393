import hopcert
import numpy
import pytest

LINK = hopcert.Scenario(
    slots=4,
    hops=[
        hopcert.Hop([5, 0, 6, 1], gain=[1, 0.5, 2, 1], battery=4, circuit_power=1),
        hopcert.Hop([1, 4, 0, 2], gain=[2, 1, 0.5, 1], circuit_power=1, half_duplex=numpy.True_),
    ],
)


def test_the_keys_come_back():
    for link in [LINK, hopcert.Scenario.from_toml(LINK.to_toml())]:
        assert [hop.half_duplex for hop in link.hops] == [False, True]
        assert link.hops[0].circuit_power == 1
    assert hopcert.Hop([1]).circuit_power == 0


def test_our_schedule_has_shares_and_is_optimal():
    best = hopcert.solve(LINK, no_least_energy=True)
    assert float(best.delivered) == pytest.approx(3.8206795)
    assert best.schedule.share.shape == (4, 2)
    assert hopcert.audit(LINK, schedule=best.schedule).verdict == "optimal"
    assert hopcert.solve(hopcert.Scenario.example("slotted")).schedule.share is None


def test_a_power_may_be_no_number_where_the_radio_is_off():
    share = [[1, 0], [0, 0.5], [0, 0], [0, 0]]
    power = [[3, numpy.nan], [numpy.inf, 3], [0, 0], [0, 0]]
    found = hopcert.audit(LINK, schedule=hopcert.Schedule(power=power, share=share))
    assert (found.verdict, float(found.delivered)) == ("feasible", pytest.approx(1))


def test_a_policy_answers_with_a_share():
    airtimes = []

    def policy(seen):
        airtimes.append(seen.airtime)
        return {"power": seen.circuit_power, "share": 0.25}

    assert hopcert.audit(LINK, policy=policy).verdict == "feasible"
    assert airtimes[:2] == [1, 0.75]
    with pytest.raises(hopcert.InputError, match="no share"):
        hopcert.audit(LINK, policy=lambda seen: {"power": 1, "share": "half"})


def test_the_best_online_policy_sends_in_bursts():
    hop = hopcert.Hop({"exponential": 1}, gain={"exponential": 1}, battery=4, circuit_power=1)
    link = hopcert.Scenario(slots=10, hops=[hop])
    best = hopcert.online(link, tolerance=1e-3)
    compared = hopcert.compare(link, [best.policy], runs=30, online=True, tolerance=1e-3)
    assert abs(compared.points[0].policies[0].regret.mean) < 0.01
