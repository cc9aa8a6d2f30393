"""The Python package, beside the command."""

from functools import partial

import hopcert
import numpy
from hopcert.gym import LinkEnv
from timing import FOLDER, best_time, duration, row, solve

SLOTS = 500_000
ASKS = 100_000
TRIALS = 2000


def arrays() -> None:
    harvest = numpy.random.default_rng(0).exponential(1, SLOTS).round(4)

    def link() -> hopcert.Scenario:
        return hopcert.Scenario(slots=SLOTS, hops=[hopcert.Hop(energy=harvest, battery=5)])

    path = FOLDER / "arrays.toml"
    path.write_text(link().to_toml())
    command, ours = solve(path), best_time(lambda: hopcert.solve(link()).delivered)
    ratio = ours / command.seconds
    work = "Python: `solve` on an array of 500,000 slots"
    row(work, duration(ours), f"the command: {command}", f"{ratio:.2f}× the time", "1×", ratio <= 1)


def a_second(work: str, count: int, seconds: float, target: int) -> None:
    rate = count / seconds
    row(work, duration(seconds), "", f"{rate:,.0f} a second", f"{target:,}", rate >= target)


def even_spending(link: hopcert.Scenario) -> object:
    harvest = link.hops[0].energy
    return numpy.full(len(harvest), (harvest.cumsum() / numpy.arange(1, len(harvest) + 1)).min())


def callbacks() -> None:
    link = hopcert.Scenario(slots=ASKS, hops=[hopcert.Hop(energy=numpy.ones(ASKS))])
    seconds = best_time(lambda: hopcert.audit(link, policy=lambda seen: seen.battery))
    a_second("Python: `audit` of a trivial policy, 100,000 slots", ASKS, seconds, 100_000)

    def search() -> None:
        found = hopcert.falsify(
            solver=even_spending,
            claim="ratio:0",
            slotted=True,
            hops=1,
            unlimited_data=True,
            trials=TRIALS,
        )
        assert found.trials == TRIALS

    a_second("Python: `falsify` with a NumPy solver, 2,000 trials", TRIALS, best_time(search), 500)


def environment() -> None:
    hop = hopcert.Hop(energy={"exponential": 1}, gain={"exponential": 1}, battery=4)
    for hops, target in [(1, 100_000), (2, 50_000)]:
        env = LinkEnv(hopcert.Scenario(slots=100, hops=[hop] * hops))
        work = f"Python: `LinkEnv`, 1,000 episodes of 100 slots, {hops} hop{'s' * (hops > 1)}"
        a_second(work, ASKS, best_time(partial(play, env)), target)


def play(env: LinkEnv) -> None:
    action = numpy.full_like(env.action_space.sample(), 0.3)
    for _ in range(ASKS // 100):
        env.reset()
        while not env.step(action)[2]:
            pass


PARTS = [arrays, callbacks, environment]
