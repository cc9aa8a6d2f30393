"""Results, with the fields of the commands' JSON."""

from __future__ import annotations

import html
import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy

from . import _native
from ._contenders import Central
from ._errors import InputError, warn, warn_of_use
from ._native import Outcome, Seen
from ._quantity import Quantity
from ._schedule import Schedule
from ._values import Floats

R = TypeVar("R", bound="Result")


def fraction(text: str) -> Fraction:
    # `Fraction` alone refuses more than 4,300 digits.
    numerator, _, denominator = text.partition("/")
    return Fraction(Decimal(numerator)) / Fraction(Decimal(denominator or 1))


def converted(value: object, name: str = "") -> object:
    if isinstance(value, list):
        return [converted(item) for item in value]
    if not isinstance(value, dict):
        return value
    if name == "parameters":
        return {key: fraction(text) for key, text in value.items()}
    if value.keys() == {"lower", "upper", "approx"}:
        approx = float("inf") if value["approx"] is None else value["approx"]
        return Quantity(fraction(value["lower"]), fraction(value["upper"]), approx)
    return Record(value)


class Record:
    """An object of the JSON, with its fields as attributes."""

    __module__ = "hopcert"

    def __init__(self, fields: dict[str, Any]) -> None:
        self._fields = fields

    def __getattr__(self, name: str) -> Any:  # noqa: ANN401 - the JSON decides
        if name.startswith("_") or name not in self._fields:
            raise AttributeError(f"{type(self).__name__} has no field {name!r}")
        return converted(self._fields[name], name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._fields]

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        return dict(json.loads(json.dumps(self._fields)))

    def __repr__(self) -> str:
        return f"Record({', '.join(f'{name}={getattr(self, name)!r}' for name in self._fields)})"


class Result(Record):
    """A verdict with its figures. It prints as the command does."""

    __module__ = "hopcert"
    # What a pickle holds in place of the native result.
    _FORMS: tuple[str, ...] = ("_json", "_text", "html", "svg")

    _was_expected = False

    verdict: str

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    def _meets(self, expect: str) -> bool:
        return self.verdict == expect

    def _held_to(self: R, expect: str | None) -> R:  # noqa: PYI019 - Python 3.10 has no `Self`
        __tracebackhide__ = True
        if expect is not None and not self._meets(expect):
            raise AssertionError(f"expected {expect!r}, but the result is\n{self!r}")
        self._was_expected = expect is not None
        return self

    def __bool__(self) -> bool:
        if self.verdict in ("infeasible", "refuted", "undecided") and not self._was_expected:
            warn_of_use(
                f"a result is always true, even this `{self.verdict}` one; to fail on it, "
                "give `expect=` with the verdict that you need, or compare `.verdict`"
            )
        return True

    @cached_property
    def _json(self) -> str:
        return self._outcome.json()

    @cached_property
    def _text(self) -> str:
        return self._outcome.text()

    @cached_property
    def _html_and_svg(self) -> tuple[str, str | None]:
        return self._outcome.html_and_svg()

    if not TYPE_CHECKING:

        @cached_property
        def _fields(self) -> dict[str, Any]:
            return json.loads(self._json)

    @cached_property
    def html(self) -> str:
        """The report and the figure as one page."""
        return self._html_and_svg[0]

    @cached_property
    def svg(self) -> str | None:
        """The figure, if there is something to draw."""
        return self._html_and_svg[1]

    def __repr__(self) -> str:
        return self._text.rstrip("\n")

    def _repr_html_(self) -> str:
        # The page's own style would spread to the whole notebook.
        figure = f'<div style="background: white; width: fit-content">{self.svg or ""}</div>'
        return f"<pre>{html.escape(repr(self))}</pre>{figure}"

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self._FORMS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles of an earlier release hold these two as a pair.
        pair = zip(["_json", "_text"], state.pop("_json_and_text", ()))
        vars(self).update(pair, **state)


def schedule_of(outcome: Outcome) -> Schedule | None:
    hops, shares, doubles = outcome.schedule()
    rows = numpy.frombuffer(doubles).reshape(-1, 1 + 2 * hops + shares)
    parts = [rows[:, 0], *numpy.split(rows[:, 1:], 2 + bool(shares), axis=1)]
    return Schedule(*(part.copy() for part in parts)) if doubles else None


class Solution(Result):
    """What `solve` and `verify` return."""

    __module__ = "hopcert"
    _FORMS = (*Result._FORMS, "certificate", "schedule")

    reason: str | None
    delivered: Quantity | None
    completion_time: Quantity | None
    attained: bool | None
    energy_by: Quantity | None
    hops: list[Record]
    bottlenecks: list[Record]

    @cached_property
    def certificate(self) -> str | None:
        """The certificate as JSON, for `verify` or a file."""
        return self._outcome.certificate()

    @cached_property
    def schedule(self) -> Schedule | None:
        """The optimal schedule in floats. With slots, it has a row for each."""
        warn(filter(None, [self._outcome.schedule_warning]))
        return schedule_of(self._outcome)


@dataclass
class BestPolicy:
    """The best online policy, as a callable. Its pickle holds the scenario and the certificate."""

    result: OnlineOptimum = field(repr=False)

    def __call__(self, seen: Seen | list[Seen]) -> Any:  # noqa: ANN401 - an answer has many forms
        assert self.result._planned is not None
        return self.result._planned(seen)


class OnlineOptimum(Solution):
    """What `online` returns, and `verify` for its certificate. It has no schedule."""

    __module__ = "hopcert"
    _FORMS = (*Solution._FORMS, "_verify")

    long_run: bool
    ceiling: Quantity | None
    reached: Record | None

    def __init__(self, outcome: Outcome, verify: Callable[[str], Solution]) -> None:
        """`verify` checks a certificate on the same scenario."""
        self._outcome, self._verify = outcome, verify

    @cached_property
    def _planned(self) -> _native.BestPolicy | None:
        own = self if "_outcome" in vars(self) else self._verify(str(self.certificate))
        return own._outcome.policy()

    @cached_property
    def policy(self) -> Callable[[Any], Any] | None:
        """For `audit` and `compare`: the policy that attains the lower end, or what is `reached`.

        On a chain with a ceiling it is a `Central`.
        """
        if "_verify" not in vars(self):
            raise InputError("this pickle has no policy; `verify(link, result.certificate)` has")
        if self.delivered is not None:
            return BestPolicy(self)
        if self._fields.get("ceiling") is None or self._planned is None:
            return None
        return BestPolicy(self) if self._planned.hops == 1 else Central(BestPolicy(self))


class Crosscheck(Solution):
    """What `crosscheck` returns."""

    __module__ = "hopcert"

    discretized: Record | None
    invariants: list[Record]


class Audit(Result):
    """What `audit` returns."""

    __module__ = "hopcert"
    _FORMS = (*Result._FORMS, "schedule", "battery")

    name: str
    reason: str | None
    delivered: Quantity | None
    optimum: Quantity | None
    completion_time: Quantity | None
    least_time: Quantity | None
    ratio: float | None
    spends_least_energy: bool | None
    hops: list[Record]
    violations: list[Record]
    rounding: list[Record]
    losses: list[Record]
    warnings: list[str]

    def _meets(self, expect: str) -> bool:
        is_optimal = self.verdict == "optimal"
        if expect == "least-energy":
            return is_optimal and self.spends_least_energy is True
        return self.verdict == expect or (is_optimal and expect == "feasible")

    @cached_property
    def schedule(self) -> Schedule | None:
        """What was judged, clipped to what is feasible. With slots, it has a row for each."""
        return schedule_of(self._outcome)

    @cached_property
    def battery(self) -> Floats | None:
        """Rows × hops: the level at the start of each row of `schedule`, with what arrives then."""
        if self.schedule is None:
            return None
        return numpy.frombuffer(self._outcome.battery()).reshape(self.schedule.power.shape).copy()


class Falsification(Result):
    """What `falsify` returns. `counterexample.scenario` is text for `Scenario.from_toml`."""

    __module__ = "hopcert"

    trials: int
    undecided_trials: int
    declined_trials: int
    climbing_tries: int
    cuts: int
    untried: list[str]
    untried_arrives: list[str]
    warnings: list[str]
    worst_ratio: float | None
    counterexample: Record | None


class Comparison(Result):
    """What `compare` returns."""

    __module__ = "hopcert"
    _FORMS = (*Result._FORMS, "each")

    runs: int
    episodes: list[str]
    points: list[Record]
    warnings: list[str]

    @cached_property
    def each(self) -> list[dict[str, Any]]:
        """The rows of `--each`: every run's certified figures, as `pandas.DataFrame` takes them."""
        columns = ["parameter", "run", "name", "lower", "upper", "verdict"]
        return [
            {column: cell for column, cell in zip(columns, row) if cell is not None}
            for row in self._outcome.each()
        ]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of `--csv`, as `pandas.DataFrame` takes them."""
        rows = []
        for point in self._fields["points"]:
            values = [float(fraction(text)) for text in point["parameters"].values()]
            swept = {"parameter": values[0]} if values else {}
            if (figure := self._fields.get("figure", "delivered")) != "delivered":
                unknown = dict.fromkeys(["mean", "low", "high"])
                rows += [
                    {**swept, "name": own["name"], **(own[figure] or unknown), "ratio": None}
                    for own in point["policies"]
                ]
                continue
            optima = {"optimum": point["optimum"]}
            if proved := point.get("online_optimum") or point.get("online_ceiling"):
                low, high = (float(fraction(proved[end])) for end in ["lower", "upper"])
                ends = {
                    "low": math.nextafter(low, -math.inf),
                    "high": math.nextafter(high, math.inf),
                }
                name = "online-optimum" if point["online_optimum"] else "online-ceiling"
                optima[name] = {"mean": proved["approx"], **ends}
            whole = next(filter(None, optima.values()))["mean"]
            for name, figures in optima.items():
                if figures:
                    # A loose ceiling may lie above the offline optimum.
                    most = math.inf if name == "online-ceiling" else 1.0
                    ratio = min(figures["mean"] / whole, most) if whole > 0 else None
                    rows.append({**swept, "name": name, **figures, "ratio": ratio})
            for policy in point["policies"]:
                ratio = policy["ratio" if point["optimum"] else "online_ratio"]
                rows.append(
                    {**swept, "name": policy["name"], **policy["delivered"], "ratio": ratio}
                )
        return rows
