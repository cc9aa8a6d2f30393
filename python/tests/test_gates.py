import pickle
import warnings
from fractions import Fraction

import hopcert
import pytest
from hopcert import Hop, InputError, Scenario

LINK = Scenario(slots=2, hops=[Hop([2, 0]), Hop([9, 9])])
ONE = Scenario(slots=2, hops=[Hop([2, 0])])


@pytest.mark.parametrize(
    ("powers", "met"),
    [
        ([1, 1], {"least-energy", "optimal", "feasible"}),
        ([2, 0], {"feasible"}),
        ([3, 0], {"infeasible"}),
    ],
)
def test_an_audit_is_held_to_what_is_expected(powers, met):
    for expect in ["least-energy", "optimal", "feasible", "infeasible", "undecided"]:
        if expect in met:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                assert hopcert.audit(ONE, powers=powers, expect=expect)
        else:
            with pytest.raises(AssertionError, match=r"(?s)expected .*feasible: |optimal: "):
                hopcert.audit(ONE, powers=powers, expect=expect)


def test_waste_falls_short_only_of_least_energy():
    wasteful = hopcert.Schedule(power=[[1, 9], [1, 9]], rate=[[1, 1], [1, 1]])
    hopcert.audit(LINK, schedule=wasteful, expect="optimal")
    with pytest.raises(AssertionError, match="more than it needs"):
        hopcert.audit(LINK, schedule=wasteful, expect="least-energy")


def test_a_search_and_a_certificate_have_gates_too():
    search = {"policy": "greedy", "trials": 20}
    hopcert.falsify(claim="feasible", expect="unrefuted", **search)
    with pytest.raises(AssertionError, match="refuted: the policy delivers"):
        hopcert.falsify(claim="optimal", expect="unrefuted", **search)
    proof = hopcert.solve(ONE).certificate
    hopcert.verify(ONE, proof, expect="proved")
    with pytest.raises(AssertionError, match="refuted: "):
        hopcert.verify(Scenario(slots=2, hops=[Hop([1, 0])]), proof, expect="proved")
    with pytest.raises(InputError, match="one of proved, refuted"):
        hopcert.verify(ONE, proof, expect="optimal")
    with pytest.raises(InputError, match="certificate is empty"):
        hopcert.verify(Scenario.example("random-arrivals"), "")


def test_a_failed_result_is_true_but_warns():
    with pytest.warns(UserWarning, match="expect="):
        assert hopcert.audit(ONE, powers=[3, 0])


def test_a_quantity_compares_with_numbers():
    seven = hopcert.solve(Scenario.example("three-hops")).delivered
    assert seven == 7 == seven and seven == Fraction(7) and seven != 7.1 and seven in {7}
    assert 6.9 < seven <= 7 and seven != "7" and 14 / seven - 1 == 1
    two = hopcert.solve(ONE).delivered
    assert two == pytest.approx(2.000001) and 2.000001 == pytest.approx(two)
    assert two != pytest.approx(2.1) and two < seven and [two] == pytest.approx([2.000001])


def test_the_best_policy_can_be_pickled():
    link = Scenario.example("random-arrivals")
    best = hopcert.online(link, tolerance=0.01, set={"C": 8})
    seen = hopcert.Seen(battery=7, t=3)
    copies = [pickle.loads(pickle.dumps(best)).policy, pickle.loads(pickle.dumps(best.policy))]
    assert [policy(seen) for policy in copies] == [best.policy(seen)] * 2
