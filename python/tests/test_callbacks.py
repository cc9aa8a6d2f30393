import signal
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
