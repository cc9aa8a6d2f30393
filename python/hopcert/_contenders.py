"""Policies and solvers, as the native module asks them."""

import reprlib
import sys
from collections.abc import Callable, Iterable, Mapping
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from typing import Any, TypeAlias

from ._errors import InputError
from ._native import Link, Seen
from ._scenario import Scenario
from ._schedule import to_csv
from ._values import as_array, number_text


@dataclass(frozen=True)
class Central:
    """A policy that sees the whole chain.

    `function` gets a list with one `Seen` for each hop, all from before anyone sends. It returns one
    answer for each: a power, or a dict with a `power` and a `share`.
    """

    __module__ = "hopcert"

    function: Callable[[list[Seen]], Any]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"`Central` takes a callable, not {type(self.function).__name__}")

    def __call__(self, hops: list[Seen]) -> Any:  # noqa: ANN401 - an answer has many forms
        return self.function(hops)


Policy: TypeAlias = str | Central | Callable[[Seen], Any]
Solver: TypeAlias = Callable[[Scenario], Any]

LONGEST_NOTE = 4000


@dataclass(frozen=True)
class Callback:
    function: Callable[[Any], object]
    reset: Callable[[], object] | None
    is_online: bool
    is_central: bool = False


def answer_texts(answer: object) -> tuple[str, str | None]:
    """The native module calls this for any answer but a float, and refuses what is no number."""
    if isinstance(answer, Mapping) and "power" in answer and set(answer) <= {"power", "share"}:
        share = answer.get("share")
        return answer_text(answer["power"]), None if share is None else answer_text(share)
    return answer_text(answer), None


def listed(answers: object) -> list[object]:
    """The native module calls this for a central policy's answers, unless they are a list."""
    if hasattr(answers, "__array__") and (array := as_array(answers, "answers")).ndim > 0:
        return list(array)
    if isinstance(answers, Iterable) and not isinstance(
        answers, (str, bytes, Mapping, AbstractSet)
    ):
        return list(answers)
    raise InputError(
        f"a central policy returns a list with one answer for each hop, not {reprlib.repr(answers)}"
    )


def answer_text(answer: object) -> str:
    try:
        # A learned policy's action is often an array of one number.
        if hasattr(answer, "__array__") and (array := as_array(answer, "answer")).size == 1:
            answer = array.flat[0]
        return number_text(answer, "answer")
    except InputError:
        return reprlib.repr(answer)


def as_online(policy: Policy) -> str | Callback:
    if isinstance(policy, str):
        return policy
    if not callable(policy):
        raise InputError(f"a policy is a name or a callable, not {type(policy).__name__}")
    function = policy.function if isinstance(policy, Central) else policy
    return Callback(function, getattr(function, "reset", None), True, isinstance(policy, Central))


def as_offline(solver: Solver) -> Callback:
    if not callable(solver):
        raise InputError(f"a solver is a callable, not {type(solver).__name__}")

    def solve(link: Link) -> str | None:
        scenario = Scenario._of(link)
        try:
            schedule = solver(scenario)
            return None if schedule is None else to_csv(schedule, link, "the solver's answer")
        except Exception as error:
            # `falsify` and `compare` make up scenarios, which the caller has not seen.
            if sys.version_info >= (3, 11) and len(text := scenario.to_toml()) <= LONGEST_NOTE:
                error.add_note(f"The scenario was:\n{text}")
            raise

    return Callback(solve, None, is_online=False)


def name_of(contender: object) -> str:
    if isinstance(contender, str):
        return contender
    if isinstance(contender, Central):
        return name_of(contender.function)
    return str(getattr(contender, "__name__", type(contender).__name__))
