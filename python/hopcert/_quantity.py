"""A proved figure, which also serves as a number."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

T = TypeVar("T")


def on_floats(operation: Callable[[float, float], T]) -> Callable[[Quantity, object], T]:
    def method(self: Quantity, other: object) -> Any:  # noqa: ANN401 - or NotImplemented
        is_number = isinstance(other, (numbers.Real, Decimal))
        return operation(self.approx, float(other)) if is_number else NotImplemented  # type: ignore[arg-type]

    return method


@dataclass(frozen=True, eq=False)
class Quantity:
    """A figure that is proved to lie from `lower` to `upper`.

    Beside a number it stands for `approx`, which `float()` gives too.
    """

    __module__ = "hopcert"

    lower: Fraction
    upper: Fraction
    approx: float

    def __float__(self) -> float:
        return self.approx

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Quantity):
            return (self.lower, self.upper) == (other.lower, other.upper)
        return on_floats(lambda own, number: own == number)(self, other)

    def __hash__(self) -> int:
        return hash(self.approx)

    __lt__ = on_floats(operator.lt)
    __le__ = on_floats(operator.le)
    __gt__ = on_floats(operator.gt)
    __ge__ = on_floats(operator.ge)
    __add__ = __radd__ = on_floats(lambda own, other: own + other)
    __mul__ = __rmul__ = on_floats(lambda own, other: own * other)
    __sub__ = on_floats(lambda own, other: own - other)
    __rsub__ = on_floats(lambda own, other: other - own)
    __truediv__ = on_floats(lambda own, other: own / other)
    __rtruediv__ = on_floats(lambda own, other: other / own)

    def __abs__(self) -> float:
        return abs(self.approx)

    def __neg__(self) -> float:
        return -self.approx

    def __round__(self, digits: int | None = None) -> float:
        return round(self.approx, digits)

    def __format__(self, spec: str) -> str:
        return format(self.approx, spec) if spec else repr(self)

    def __repr__(self) -> str:
        return f"Quantity({'' if self.lower == self.upper else '~'}{self.approx!r})"


# `pytest.approx` allows a tolerance only to numbers.
numbers.Real.register(Quantity)
