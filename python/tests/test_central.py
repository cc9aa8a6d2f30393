import runpy
from pathlib import Path

import hopcert
import numpy
import pytest
from hopcert import Central, Scenario

EXAMPLES = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "relay_policies.py"))
LINK = Scenario.example("random-relay")


def plain_run(name, run):
    """What is delivered, dropped and spilled, and the area under the queues."""
    energy, gain = (
        numpy.array([getattr(hop, key) for hop in run.hops]).T for key in ["energy", "gain"]
    )
    battery, queue, totals = numpy.zeros(2), numpy.zeros(2), numpy.zeros(4)
    for data, harvest, gains in zip(run.data, energy, gain):
        totals[1:3] += max(queue[0] + data - 4, 0), (battery + harvest - 8).clip(0).sum()
        battery, queue[0] = (battery + harvest).clip(0, 8), min(queue[0] + data, 4)
        rates = numpy.log2(1 + gains * battery)
        if name == "max_link":
            weights = gains * (battery > 0) * (queue > 0) * [queue[1] < 4, 1]
        else:
            weights = rates * [queue[0] - queue[1], queue[1]]
        hop = weights.argmax()
        sent = min(rates[hop], queue[hop]) if weights[hop] > 0 else 0
        battery[hop] = max(battery[hop] - (2**sent - 1) / gains[hop], 0) * (sent < rates[hop])
        dropped = max(queue[1] + sent - 4, 0) if hop == 0 else 0
        gone = sent / 2 if hop else dropped**2 / (2 * sent or 1)
        totals += sent * hop, dropped, 0, queue.sum() - gone
        queue = (queue + ([-sent, sent] if hop == 0 else [0, -sent])).clip(0, 4)
    return totals


@pytest.mark.parametrize("name", ["max_link", "backpressure"])
def test_the_examples_agree_with_a_plain_simulation(name):
    [found] = hopcert.compare(LINK, [Central(EXAMPLES[name])], runs=40).points[0].policies
    runs = [plain_run(name, hopcert.sample(LINK, run)) for run in range(40)]
    delivered, dropped, spilled, area = numpy.mean(runs, 0)
    means = [own.mean for own in [found.delivered, found.dropped, found.spilled, found.delay]]
    assert found.name == name
    assert means == pytest.approx([delivered, dropped, spilled, area / delivered], rel=1e-9)


def test_rows_follow_the_figure():
    result = hopcert.compare(LINK, ["greedy"], runs=40, figure="delay", y_label="slots waited")
    assert [row["mean"] for row in result.rows] == [result.points[0].policies[0].delay.mean]
    assert "slots waited" in result.svg


def test_any_list_of_answers_will_do_and_the_policy_is_reset():
    class Counting:
        resets = 0

        def reset(self):
            self.resets += 1

        def __call__(self, hops):
            return numpy.array([seen.spendable / seen.left for seen in hops])

    policy = Counting()
    hopcert.falsify(
        policy=Central(policy), claim="feasible", trials=5, slotted=True, expect="unrefuted"
    )
    assert policy.resets >= 5


@pytest.mark.parametrize(
    "answer, cause",
    [
        ([1], "1 answer for 2 hops: hop 2 has none"),
        ((1, 1, 1), "there is no hop 3"),
        ([1, None], "hop 2: the policy answered `None`"),
        ([{"power": 1, "share": 2}, 0], "hop 1: .* no share"),
        (1.0, "one answer for each hop"),
    ],
)
def test_a_bad_answer_names_its_hop(answer, cause):
    with pytest.raises(hopcert.InputError, match=cause):
        hopcert.audit(LINK, policy=Central(lambda _: answer), run=0)


def test_a_hop_without_energy_leaves_its_share_to_the_relay():
    hops = [hopcert.Hop(energy=[15, 0]), hopcert.Hop(energy=[0, 3], half_duplex=True)]
    late = {"power": 15, "share": 0.99}
    policy = hopcert.Central(lambda seen: [15 if seen[0].t == 0 else late, 3])
    audit = hopcert.audit(hopcert.Scenario(slots=2, hops=hops), policy=policy)
    assert abs(float(audit.delivered) - 2) < 1e-9
