import copy
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import gymnasium
import hopcert
import numpy
import pytest
from gymnasium.utils.env_checker import check_env
from hopcert import Hop, Scenario

FADING = {"energy": {"exponential": 1}, "gain": {"exponential": 1}, "battery": 4}


def link(more=None, **keys):
    return Scenario(slots=20, hops=[Hop(**FADING, **(more or {}))], **keys)


LINKS = [
    link(),
    link({"circuit_power": 0.3, "peak_power": 1.5}, arrives="during", slot_length=0.5),
    link({"initial": 2, "reserve": 1}, arrives="end", data={"uniform": [0, 1]}),
    link({"rate": {"formula": "sqrt(p)", "up_to": 100}}),
    link({"rate": {"points": [[0, 0], [1, 0.1], [2, 3]], "hull": True}}),
]


def act(observation):
    return numpy.float32([observation[2] / (1 + observation[2])])


def played(env, **start):
    observation, info = env.reset(**start)
    rewards, over = [], False
    while not over:
        assert env.observation_space.contains(observation)
        observation, bits, over, cut_short, _ = env.step(act(observation))
        rewards.append(bits)
        assert not cut_short
    return rewards, info


@pytest.mark.parametrize("scenario", LINKS)
def test_an_episode_earns_what_its_audit_finds(scenario):
    env = hopcert.gym.LinkEnv(scenario)
    check_env(env, skip_render_check=True)
    rewards, _ = played(env, seed=3, options={"run": 17})
    audit = hopcert.audit(scenario, policy=env.policy(act), seed=3, run=17)
    assert len(rewards) == 20 and audit.verdict == "feasible"
    assert sum(rewards) == pytest.approx(float(audit.delivered), rel=1e-12)


def test_runs_follow_each_other_as_in_compare():
    env = hopcert.gym.LinkEnv(link())
    totals = [sum(played(env, **start)[0]) for start in [{"seed": 5}, {}, {}]]
    with pytest.warns(hopcert.InputWarning, match="only 3 runs"):
        each = hopcert.compare(link(), {"mine": env.policy(act)}, runs=3, seed=5).each
    assert totals == pytest.approx([row["lower"] for row in each if row["name"] == "mine"])
    assert played(copy.deepcopy(env), options={"run": 2})[1] == {"seed": 5, "run": 2}


def test_an_action_is_the_fraction_that_fixed_fraction_spends():
    env = hopcert.gym.LinkEnv(LINKS[1])
    mine, theirs = (
        float(hopcert.audit(LINKS[1], policy=policy, run=0).delivered)
        for policy in [env.policy(lambda _: 0.4), "fixed-fraction:0.4"]
    )
    assert mine == pytest.approx(theirs)


def chain(**relay):
    hops = [Hop(**FADING, buffer="Q"), Hop(**FADING, buffer=1, **relay)]
    return Scenario(slots=20, data={"uniform": [0, 2]}, parameters={"Q": 2}, hops=hops)


@pytest.mark.parametrize(
    "relay", [{}, {"half_duplex": True}, {"half_duplex": True, "circuit_power": 0.2}]
)
def test_a_chain_earns_and_loses_what_its_audit_finds(relay):
    env = gymnasium.make("hopcert/Link-v0", link=chain(**relay), set={"Q": 3}).unwrapped
    check_env(env, skip_render_check=True)
    assert env.entries[-3:] == ("gain_2", "queue_2", "left")
    assert env.observation_space.high[env.entries.index("queue_1")] == 3

    def both(observation):
        return [*act(observation), 0.9, 0.4, 0.8][: 4 if relay else 2]

    (observation, _), infos, total = env.reset(seed=3), [], 0
    for _ in range(20):
        assert env.observation_space.contains(observation)
        observation, bits, _, _, info = env.step(both(observation))
        infos, total = [*infos, info], total + bits
    audit = hopcert.audit(chain(**relay), policy=env.policy(both), seed=3, run=0, set={"Q": 3})
    sums = {name: sum(info[name] for info in infos) for name in infos[0]}
    assert total == pytest.approx(float(audit.delivered), rel=1e-12) == sums["sent"][1]
    for name, field in [("dropped", "data_overflow"), ("spilled", "energy_overflow")]:
        assert sums[name] == pytest.approx([float(getattr(hop, field)) for hop in audit.hops])
    assert [sum(info["cut"][hop] > 0 for info in infos) for hop in [0, 1]] == [
        hop.cuts for hop in audit.hops
    ]


def test_a_share_is_cut_to_what_is_left_and_still_spends_its_fraction():
    hops = [Hop(energy=[4]), Hop(energy=[1], half_duplex=True)]
    env = hopcert.gym.LinkEnv(Scenario(slots=1, hops=hops))
    env.reset()
    assert env.step([1, 0.75, 0.75, 1])[1] == 0.25 * numpy.log2(1 + 3)


def test_own_episodes_follow_each_other():
    days = [Scenario(slots=1, hops=[Hop(energy=[energy])]) for energy in [1, 7]]
    env = hopcert.gym.LinkEnv(days)
    assert [env.reset()[0][0] for _ in range(3)] == [1, 7, 1]
    assert env.observation_space.high[0] == 7
    for wrong, cause in [([], "one or more"), ([link()], "without laws")]:
        with pytest.raises(hopcert.InputError, match=cause):
            hopcert.gym.LinkEnv(wrong)
    with pytest.raises(hopcert.InputError, match="episode 1 differs"):
        hopcert.gym.LinkEnv([days[0], hopcert.sample(chain())])


def test_wrappers_rescale_it():
    env = gymnasium.wrappers.RescaleObservation(hopcert.gym.LinkEnv(chain()), 0, 1)
    env = gymnasium.wrappers.RescaleAction(env, -1, 1)
    env.reset(seed=1)
    seen = numpy.array([env.step(numpy.zeros(2, numpy.float32))[0] for _ in range(19)])
    varies = [name for name, own in zip(env.unwrapped.entries, seen.T) if numpy.ptp(own) > 0.01]
    assert seen.min() >= 0 and seen.max() <= 1 and len(varies) >= seen.shape[1] - 2


def test_forked_workers_step_a_link_with_a_formula():
    code = """
import gymnasium, hopcert
link = hopcert.Scenario(slots=3, data="t", hops=[hopcert.Hop(energy={"exponential": 1})] * 2)
envs = gymnasium.make_vec("hopcert/Link-v0", 2, "async", link=link)
assert max(envs.reset()[1]["seed"]) < 2**31
print(envs.step(envs.action_space.sample())[4]["sent"].shape)
envs.close()
"""
    assert subprocess.check_output([sys.executable, "-c", code], timeout=60) == b"(2, 2)\n"


class Scaled(hopcert.gym.LinkEnv):
    def __init__(self, scale):
        super().__init__(link())
        self.scale = scale


def test_a_copy_keeps_its_seed_and_its_subclass():
    env = Scaled(3)
    env.reset(seed=5)
    twin = copy.deepcopy(env)
    assert (twin.scale, twin.reset()[1]) == (3, {"seed": 5, "run": 1})
    assert pickle.loads(pickle.dumps(hopcert.gym.LinkEnv(chain()))).reset(seed=1)[0].shape == (10,)


def test_misuse_is_refused():
    with pytest.raises(hopcert.InputError, match="`slots`"):
        hopcert.gym.LinkEnv(Scenario.example("three-hops"))
    env = hopcert.gym.LinkEnv(link())
    with pytest.raises(Exception, match="reset"):
        env.step([0.5])
    env.reset()
    with pytest.raises(hopcert.InputError, match="one number"):
        env.step([numpy.nan])


def test_hopcert_does_not_need_gymnasium():
    code = "import sys; sys.modules['gymnasium'] = None; import hopcert; print('fine'); hopcert.gym"
    result = subprocess.run(
        [sys.executable, "-c", code], check=False, capture_output=True, text=True
    )
    assert result.stdout == "fine\n" and "hopcert[gym]" in result.stderr


def test_the_example_learns_to_beat_greedy(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "train_policy.py"))
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    learned, greedy = (
        next(float(r[1]) for r in rows if r[:1] == [n]) for n in ["learned", "greedy"]
    )
    assert learned > 1.3 * greedy
