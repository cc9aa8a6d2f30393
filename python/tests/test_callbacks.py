import signal
import sys
import threading
import traceback

import hopcert
import numpy
import pytest
from hopcert import Hop, Scenario

RANDOM = Scenario(slots=3, hops=[Hop(energy={"uniform": [0, 2]}, gain=[1, 3, 1])] * 2)


class Recorder:
    def __init__(self):
        self.runs = []
        self.threads = set()

    def reset(self):
        self.runs.append([])

    def __call__(self, seen):
        self.runs[-1].append(seen)
        self.threads.add(threading.get_ident())
        return numpy.array([seen.battery / 2], "float32")


def test_a_policy_is_asked_in_order_on_the_calling_thread():
    agent = Recorder()
    hopcert.compare(RANDOM, [agent], runs=40)
    assert agent.threads == {threading.get_ident()} and len(agent.runs) == 40
    for number, run in enumerate(agent.runs):
        assert [(seen.t, seen.hop) for seen in run] == [(t, h) for t in range(3) for h in [1, 2]]
        assert run[0].harvest == hopcert.sample(RANDOM, number).hops[0].energy[0]
    kept = agent.runs[0][2]
    assert (kept.gain, kept.queue, kept.capacity) == (3, None, None)
    assert kept.rate(1) == pytest.approx(2) and kept.power(2) == pytest.approx(1)


@pytest.mark.parametrize(
    "call",
    [
        lambda broken: hopcert.audit(RANDOM, run=0, policy=broken),
        lambda broken: hopcert.compare(RANDOM, {"mine": broken}),
        lambda broken: hopcert.falsify(solver=broken, claim="optimal"),
    ],
)
def test_an_exception_reaches_the_caller_with_its_traceback(call):
    asked = []

    def broken(question):
        asked.append(question)
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine") as caught:
        call(broken)
    assert traceback.extract_tb(caught.value.__traceback__)[-1].name == "broken"
    assert len(asked) == 1


def test_a_solver_is_falsified_and_may_decline():
    search = {"claim": "optimal", "slotted": True, "hops": 1, "unlimited_data": True, "trials": 50}
    found = hopcert.falsify(solver=lambda link: link.hops[0].energy, **search)
    small = Scenario.from_toml(found.counterexample.scenario)
    assert hopcert.audit(small, powers=small.hops[0].energy).verdict == "feasible"
    assert (
        hopcert.falsify(solver=lambda link: hopcert.solve(link).schedule, **search).verdict
        == "unrefuted"
    )
    declined = hopcert.falsify(solver=lambda link: None, **search)
    assert (declined.verdict, declined.declined_trials) == ("undecided", 50)


def test_other_threads_run_meanwhile_and_ctrl_c_ends_endless_work():
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        hopcert.compare(RANDOM, runs=10**15)
    signal.signal(signal.SIGINT, earlier)
    assert hopcert.solve(RANDOM, run=0).verdict == "proved"


def test_a_bad_answer_is_placed_and_float_noise_below_zero_is_no_bad_answer():
    for answer in [None, -0.5, numpy.ones(2)]:
        with pytest.raises(hopcert.InputError, match=r"run 0.*step 1.*no power"):
            hopcert.compare(RANDOM, [lambda seen, answer=answer: answer], runs=30)
    assert hopcert.audit(RANDOM, run=0, policy=lambda seen: -1e-17).delivered.upper == 0


@pytest.mark.skipif(sys.version_info < (3, 11), reason="exceptions have no notes")
def test_a_failing_solver_is_shown_its_scenario():
    with pytest.raises(hopcert.InputError, match="shape") as caught:
        hopcert.falsify(solver=lambda link: [1] * 99, claim="optimal", slotted=True, hops=1)
    assert Scenario.from_toml(caught.value.__notes__[0].partition("\n")[2]).slots < 99


def test_our_own_schedule_in_floats_is_unrefuted_and_can_be_compared():
    def ours(link):
        return hopcert.solve(link).schedule

    found = hopcert.falsify(solver=ours, claim="optimal", variants=["gain"], trials=60)
    assert found.verdict == "unrefuted"
    greedy, best = hopcert.compare(RANDOM, ["greedy"], solvers=[ours], runs=30).points[0].policies
    assert best.name == "ours" and greedy.ratio < 0.99 and best.ratio == pytest.approx(1, abs=1e-5)
