"""The commands, with keywords that are named as their flags."""

from __future__ import annotations

import operator
import os
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import partial
from typing import Any, SupportsIndex, TypeVar, cast

from . import _native
from ._contenders import Policy, Solver, as_offline, as_online, name_of
from ._errors import InputError, warn
from ._results import Audit, Comparison, Crosscheck, Falsification, OnlineOptimum, Solution
from ._scenario import Scenario
from ._schedule import Schedule, to_csv
from ._values import Number, number_text

CHOOSING = ("set", "run", "seed")
# What users write in place of a keyword.
MEANT = {
    "rates": "rates go in `schedule=Schedule(power=…, rate=…)`",
    "shares": "shares go in `schedule=Schedule(power=…, share=…)`",
    "policy": "`compare` takes `policies=`, a list or a dict",
}
MOST_THREADS = 1024

T = TypeVar("T")


def whole(value: object, name: str, most: int = 2**64 - 1) -> int:
    if not isinstance(value, SupportsIndex) or not 0 <= operator.index(value) <= most:
        raise InputError(f"`{name}` is a whole number from 0 to {most}, not {value!r}")
    return operator.index(value)


def span(first: int, count: int, noun: str) -> tuple[int, int]:
    first = whole(first, f"first_{noun}")
    return first, first + whole(count, f"{noun}s", 2**64 - 1 - first)


def native(options: Mapping[str, object], command: str, *also: str) -> dict[str, str]:
    """The command's options as text. Those in `also` are allowed, and left to the caller."""
    flags = _native.flags(command)
    for name in options.keys() - {*flags, *also}:
        advice = MEANT.get(name, f"the choices are {', '.join(sorted([*flags, *also]))}")
        raise InputError(f"unknown option `{name}`; {advice}")
    return {
        name: number_text(value, f"`{name}`") if flags[name] else ""
        for name, value in options.items()
        if name in flags and value is not None and (flags[name] or value)
    }


def chosen(
    scenario: Scenario, options: Mapping[str, object], *, whole_law: bool = False
) -> _native.Link:
    """The scenario after the options `set`, `run` and `seed`."""
    if not isinstance(scenario, Scenario):
        is_path = isinstance(scenario, (str, os.PathLike))
        hint = "; `Scenario.from_file` reads a file" if is_path else ""
        raise InputError(f"give a `Scenario`, not {type(scenario).__name__}{hint}")
    link, settings, run = scenario._link, options.get("set"), options.get("run")
    if settings is not None:
        if not isinstance(settings, Mapping):
            raise InputError("`set` is a dict of parameters and their values")
        texts = [(str(name), number_text(value, f"`{name}`")) for name, value in settings.items()]
        link = link.with_parameters(texts)
    if run is not None:
        link = link.sample(whole(options.get("seed") or 0, "seed"), whole(run, "run"))
    warn(text for text in link.warnings if text not in scenario._link.warnings)
    if link.is_random and not whole_law:
        raise InputError("the scenario is random; give `run=`, or use `sample` or `compare`")
    return link


def check_expectation(expect: object, *choices: str) -> None:
    if expect is not None and expect not in choices:
        raise InputError(f"`expect` is one of {', '.join(choices)}, not {expect!r}")


def proved_online(
    outcome: _native.Outcome, scenario: Scenario, options: Mapping[str, object]
) -> OnlineOptimum:
    choice: dict[str, Any] = {name: copy(options[name]) for name in options.keys() & CHOOSING}
    return OnlineOptimum(outcome, partial(verify, scenario, **choice))


def warned(outcome: _native.Outcome) -> _native.Outcome:
    warn(outcome.warnings)
    return outcome


def solve(scenario: Scenario, **options: object) -> Solution:
    """Finds the optimum, and has the checker prove it.

    Options: `tolerance`, `no_least_energy`, `set`, `run`, `seed`.
    """
    settings = native(options, "solve", *CHOOSING)
    return Solution(_native.solve(chosen(scenario, options), settings))


def online(scenario: Scenario, **options: object) -> OnlineOptimum:
    """Proves the most that any online policy delivers on average, and gives a policy that does.

    With queues or relays it proves a `ceiling`, and estimates what its own policy has `reached`.

    Options: `long_run`, `tolerance`, `set`.
    """
    settings = native(options, "online", "set")
    outcome = _native.online(chosen(scenario, options, whole_law=True), settings)
    return proved_online(outcome, scenario, options)


def verify(
    scenario: Scenario, certificate: str | None, *, expect: str | None = None, **options: object
) -> Solution:
    """Checks a certificate of either kind, given as JSON text. No solver runs.

    A verdict other than `expect` raises an `AssertionError`. The options are those of `solve`.
    """
    check_expectation(expect, "proved", "refuted", "undecided")
    settings = native(options, "verify", *CHOOSING)
    if not isinstance(certificate, str):
        raise InputError(f"a certificate is JSON text, not {type(certificate).__name__}")
    outcome = _native.verify(chosen(scenario, options, whole_law=True), certificate, settings)
    is_online = _native.is_online_certificate(certificate)
    result = proved_online(outcome, scenario, options) if is_online else Solution(outcome)
    return result._held_to(expect)


def crosscheck(scenario: Scenario, **options: object) -> Crosscheck:
    """Proves the optimum, has an independent LP confirm it, and tests the paper's theorems.

    Options: `tolerance`, `slots`, `pieces`, `convergence`, `set`, `run`, `seed`.
    """
    settings = native(options, "crosscheck", *CHOOSING)
    return Crosscheck(warned(_native.crosscheck(chosen(scenario, options), settings)))


def sample(
    scenario: Scenario,
    run: int = 0,
    *,
    seed: int = 0,
    set: Mapping[str, Number] | None = None,
    plain: bool = False,
) -> Scenario:
    """One run of a random scenario, as a scenario without laws. It is the same in every release.

    With `plain`, its `to_toml()` has only exact numbers, as the checker of one file reads them.
    """
    is_drawn = not plain or getattr(scenario, "is_random", True)
    link = chosen(scenario, {"set": set} | ({"run": run, "seed": seed} if is_drawn else {}))
    return Scenario._of(link.plain() if plain else link)


def audit(
    scenario: Scenario,
    *,
    powers: object = None,
    schedule: Schedule | Mapping[str, object] | str | os.PathLike[str] | None = None,
    policy: Policy | None = None,
    solver: Solver | None = None,
    expect: str | None = None,
    **options: object,
) -> Audit:
    """Judges one of these against the certified optimum:

    - `powers`: one per slot, or slots × hops;
    - `schedule`: a `Schedule`, a table with the columns of a schedule file, or such a file;
    - `policy`: a name as for `--policy`, a callable from `Seen` to a power, or a `Central`;
    - `solver`: a function from the scenario to powers or a schedule.

    A verdict that falls short of `expect` raises an `AssertionError`, as does a node that spends
    more than it needs under `expect="least-energy"`.

    Options: `completion`, `tolerance`, `no_least_energy`, `slack`, `no_cuts`, `steps`, `uniform`,
    `epsilon`, `timeout`, `set`, `run`, `seed`.
    """
    check_expectation(expect, "least-energy", "optimal", "feasible", "infeasible", "undecided")
    if expect == "least-energy" and options.get("no_least_energy"):
        raise InputError('`expect="least-energy"` cannot be judged with `no_least_energy`')
    given_count = sum(given is not None for given in [powers, schedule, policy, solver])
    if given_count != 1:
        cause = "" if given_count else "; all of them are None"
        raise InputError(f"give just one of `powers`, `schedule`, `policy` and `solver`{cause}")
    settings = native(options, "audit", *CHOOSING)
    link = chosen(scenario, options)
    if policy is not None:
        outcome = _native.audit(link, name_of(policy), as_online(policy), settings)
    elif solver is not None:
        outcome = _native.audit(link, name_of(solver), as_offline(solver), settings)
    elif isinstance(schedule, (str, os.PathLike)):
        outcome = _native.audit_file(link, schedule, settings)
    else:
        name, given = ("powers", powers) if schedule is None else ("schedule", schedule)
        outcome = _native.audit_schedule(link, to_csv(given, link, name), settings)
    return Audit(warned(outcome))._held_to(expect)


def falsify(
    *,
    claim: str,
    policy: Policy | None = None,
    solver: Solver | None = None,
    hops: int = 3,
    min_hops: int = 1,
    slotted: bool = False,
    arrives: str | None = None,
    rates: str = "mixed",
    unlimited_data: bool = False,
    variants: Sequence[str] = (),
    trials: int = 1000,
    first_trial: int = 0,
    seed: int = 0,
    threads: int = 0,
    expect: str | None = None,
    **options: object,
) -> Falsification:
    """Searches for a small scenario on which a claim about a policy or a solver fails.

    A solver returns powers or a schedule, or None to decline. `variants` is `--with`.
    A verdict other than `expect` raises an `AssertionError`.
    Further options: `completion`, `tolerance`, `slack`, `no_cuts`, `steps`, `uniform`, `epsilon`,
    `timeout`.
    """
    check_expectation(expect, "unrefuted", "refuted", "undecided")
    if policy is not None and solver is None:
        contender = as_online(policy)
    elif solver is not None and policy is None:
        contender = as_offline(solver)
    else:
        raise InputError("give just one of `policy` and `solver`")
    if arrives is not None and not slotted:
        raise InputError("`arrives` needs `slotted=True`")
    family: dict[str, object] = {
        "seed": whole(seed, "seed"),
        "trials": span(first_trial, trials, "trial"),
        "hops": (whole(min_hops, "min_hops"), whole(hops, "hops")),
        "rates": rates,
        "variants": [variants] if isinstance(variants, str) else list(variants),
        **({"arrives": arrives or "start"} if slotted else {}),
        **({"unlimited_data": True} if unlimited_data else {}),
    }
    threads = whole(threads, "threads", MOST_THREADS)
    settings = native(options, "falsify")
    outcome = _native.falsify(contender, str(claim), family, threads, settings)
    return Falsification(warned(outcome))._held_to(expect)


def compare(
    scenario: Scenario | Sequence[Scenario],
    policies: Mapping[str, Policy] | Sequence[Policy] = (),
    *,
    solvers: Mapping[str, Solver] | Sequence[Solver] = (),
    runs: int | None = None,
    first_run: int = 0,
    seed: int = 0,
    sweep: Mapping[str, Iterable[Number]] | None = None,
    set: Mapping[str, Number] | None = None,
    threads: int = 0,
    **options: object,
) -> Comparison:
    """Averages the certified optimum and each policy over the runs of a random scenario.

    A list of scenarios without laws is taken as the runs; else there are 1000 by default.
    `solvers` see each run whole, and are listed after the policies. `sweep` gives one parameter its
    values in turn. Further options: `online`, `long_run`, `figure`, `x_label`, `y_label`,
    `tolerance`, `slack`, `no_cuts`, `steps`, `uniform`, `epsilon`, `timeout`.
    """
    named = [(name, as_online(policy)) for name, policy in with_names(policies)]
    named += [(name, as_offline(solver)) for name, solver in with_names(solvers)]
    subject: _native.Link | list[_native.Link]
    if isinstance(scenario, Iterable) and not isinstance(scenario, str):
        if runs is not None or first_run or seed:
            raise InputError("the episodes are the runs; leave `runs`, `first_run` and `seed` out")
        subject = [chosen(episode, {"set": set}, whole_law=True) for episode in scenario]
    else:
        subject = chosen(scenario, {"set": set}, whole_law=True)
    outcome = _native.compare(
        subject,
        named,
        (whole(seed, "seed"), *span(first_run, 1000 if runs is None else runs, "run")),
        None if sweep is None else swept(sweep),
        whole(threads, "threads", MOST_THREADS),
        native(options, "compare"),
    )
    return Comparison(warned(outcome))


def with_names(given: Mapping[str, T] | Sequence[T]) -> list[tuple[str, T]]:
    if isinstance(given, Mapping):
        return [(str(name), contender) for name, contender in given.items()]
    listed = [cast(T, given)] if isinstance(given, str) or callable(given) else given
    return [(name_of(contender), contender) for contender in listed]


def swept(sweep: Mapping[str, Iterable[Number]]) -> tuple[str, list[str]]:
    if isinstance(sweep, Mapping) and len(sweep) == 1:
        [(name, values)] = sweep.items()
        if isinstance(values, Iterable) and not isinstance(values, str):
            return str(name), [number_text(value, "`sweep`") for value in values]
    raise InputError("`sweep` is a dict of one parameter and a list of its values")
