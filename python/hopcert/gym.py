"""A Gymnasium environment on hopcert's own simulator. It needs the extra `hopcert[gym]`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import numpy
from numpy.typing import NDArray

try:
    import gymnasium
except ModuleNotFoundError as missing:
    raise ModuleNotFoundError(
        "hopcert.gym needs Gymnasium: pip install 'hopcert[gym]'", name="gymnasium"
    ) from missing

from . import _native
from ._commands import chosen, whole
from ._contenders import Central
from ._errors import InputError
from ._native import Rollout, Seen
from ._scenario import Scenario
from ._values import Number

__all__ = ["LinkEnv"]

Floats: TypeAlias = NDArray[numpy.float32]
Answer: TypeAlias = float | dict[str, float]

LARGEST = float(numpy.finfo(numpy.float32).max)
FLOWS = ("sent", "cut", "dropped", "spilled", "outage")


def entries_for(shape: list[tuple[bool, bool]]) -> tuple[str, ...]:
    own = ["spendable", "harvest", "gain"]
    of_data = ["queue", "inflow"] if shape[0][0] else []
    if len(shape) == 1:
        return (*own, "left", *of_data)
    fields = [own + of_data, *[[*own, "queue"]] * (len(shape) - 1)]
    return (*(f"{name}_{hop}" for hop, names in enumerate(fields, 1) for name in names), "left")


@cache
def places(entries: tuple[str, ...]) -> list[tuple[str, int]]:
    """Each entry's field of `Seen`, and the index of its hop."""
    parts = (entry.partition("_") for entry in entries)
    return [(name, int(hop or 1) - 1) for name, _, hop in parts]


def numbers_in(action: object, count: int) -> list[float]:
    try:
        numbers: list[float] = numpy.asarray(action, float).ravel().tolist()
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) != count or any(map(math.isnan, numbers)):
        wanted = "one number" if count == 1 else f"{count} numbers"
        raise InputError(f"an action is {wanted} from 0 to 1, not {action!r}")
    return numbers


@dataclass(frozen=True)
class Agent:
    """A policy that sees and acts as in a `LinkEnv`."""

    act: Callable[[Floats], object]
    entries: tuple[str, ...]
    actions: int = 1

    def __call__(self, seen: Seen | list[Seen]) -> Answer | list[Answer]:
        hops, entries = seen if isinstance(seen, list) else [seen], places(self.entries)
        if self.actions > 1 and len(hops) != entries[-2][1] + 1:
            raise InputError("the link has another number of hops than the policy's environment")
        action = self.act(numpy.array(_native.observation(hops, entries), numpy.float32))
        answers: list[Answer] = [
            power if share is None else {"power": power, "share": share}
            for power, share in _native.answers(hops, numbers_in(action, self.actions))
        ]
        return answers if isinstance(seen, list) else answers[0]

    def reset(self) -> None:
        getattr(self.act, "reset", lambda: None)()


class LinkEnv(gymnasium.Env[Floats, Floats]):
    """A slotted link, or a list of them as episodes. An episode is one run, and a step is a slot.

    The observation holds the fields of `Seen` that `entries` names, in the link's own units. The
    action holds for each hop the fraction to spend of what may be spent, which leaves out any
    reserve. With a half-duplex relay, each hop's share of the slot follows. The reward is what the
    slot delivers.
    """

    def __init__(
        self, link: Scenario | Sequence[Scenario], set: Mapping[str, Number] | None = None
    ) -> None:
        self.link = link if isinstance(link, (str, Scenario)) else list(link)
        self._set = set
        self._read()
        shape, *others = (Rollout(own, 0, 0, []).shape() for own in self._links)
        for index, other in enumerate(others, 1):
            if other != shape:
                raise InputError(f"episode {index} differs from the first in hops, data or duplex")
        self.entries = entries_for(shape)
        self._actions = len(shape) * (2 if any(half for _, half in shape) else 1)
        bounds = [_native.bounds(own) for own in self._links]
        most = [max(own[hop][name] for own in bounds) for name, hop in places(self.entries)]
        # A range of no width could not be rescaled, and the sums behind a bound are rounded.
        high = numpy.minimum([(1 + 1e-12) * own or 1 for own in most], LARGEST)
        self.observation_space = gymnasium.spaces.Box(numpy.float32(0), high.astype(numpy.float32))
        self.action_space = gymnasium.spaces.Box(0.0, 1.0, (self._actions,))
        self._seed: int | None = None
        self._run = -1

    def _read(self) -> None:
        given: list[Any] = self.link if isinstance(self.link, list) else [self.link]
        self._links = [chosen(own, {"set": self._set}, whole_law=True) for own in given]
        if not given or isinstance(self.link, list) and any(own.is_random for own in self._links):
            raise InputError("episodes are one or more scenarios without laws")
        self._rollout: Rollout | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Starts the next run, or with a `seed` its run 0, or the run `options["run"]`.

        Until a seed is given it is a random one, or 0 if a run is named. Of a list of episodes, a
        run is the one of that index, and the first follows the last.
        """
        super().reset(seed=seed)
        options = options or {}
        for name in options.keys() - {"run"}:
            raise InputError(f"unknown option `{name}`; the only one is `run`")
        if seed is not None:
            self._seed, self._run = whole(seed, "seed"), -1
        elif self._seed is None:
            # A vector environment keeps `info` in integers that may have only 32 bits.
            self._seed = 0 if options else int(self.np_random.integers(2**31))
        runs = len(self._links) if isinstance(self.link, list) else 2**64
        self._run = whole(options.get("run", (self._run + 1) % runs), "run", runs - 1)
        link = self._links[self._run % len(self._links)]
        self._rollout = Rollout(link, self._seed, self._run, places(self.entries))
        observation = numpy.array(self._rollout.observation(), numpy.float32)
        return observation, {"seed": self._seed, "run": self._run}

    def step(self, action: Floats) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Plays one slot. After the last, the episode has terminated and the observation is 0.

        `info` has `sent`, `cut`, `dropped`, `spilled` and `outage`, each with a number for each hop.
        """
        if self._rollout is None:
            raise gymnasium.error.ResetNeeded("call `reset` to start an episode")
        observation, flows, is_over = self._rollout.step(numbers_in(action, self._actions))
        if is_over:
            self._rollout = None
        hops, table = len(flows) // len(FLOWS), numpy.array(flows)
        info = {name: table[row * hops : (row + 1) * hops] for row, name in enumerate(FLOWS)}
        return numpy.array(observation, numpy.float32), flows[hops - 1], is_over, False, info

    def policy(self, act: Callable[[Floats], object]) -> Agent | Central:
        """Turns a function from an observation to an action into a policy for `audit` or `compare`."""
        agent = Agent(act, self.entries, self._actions)
        return agent if self._actions == 1 else Central(agent)

    def __getstate__(self) -> dict[str, Any]:
        """A copy goes on with the same seed's next run, and needs a `reset`."""
        return {key: own for key, own in vars(self).items() if key not in ("_links", "_rollout")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._read()


if "hopcert/Link-v0" not in gymnasium.registry:
    gymnasium.register("hopcert/Link-v0", entry_point="hopcert.gym:LinkEnv")
