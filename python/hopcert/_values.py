"""Python's numbers, arrays and tables, as the few plain types that the native module takes."""

import math
import numbers
import os
import reprlib
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy
from numpy.typing import NDArray

from ._errors import InputError
from ._native import Link

Number: TypeAlias = "int | float | Fraction | Decimal | str | numpy.number[Any]"
Floats: TypeAlias = NDArray[numpy.float64]

HOP_KEYS = {name: False if is_flag else default for name, default, is_flag in Link.hop_keys()}
# No key of a scenario is nested this deep, and a list that holds itself must end somewhere.
MOST_DEPTH = 8
# The reader would refuse more too, but only after they have taken many times their memory.
MOST_ROWS = 10_000_000
TOO_LONG = f"the list has more than the limit of {MOST_ROWS} entries"


class Place(str):
    """Where a value stands, as messages name it. `at` is the same as Python counts."""

    at: str

    def __new__(cls, name: str, at: str) -> "Place":  # noqa: PYI034 - Python 3.10 has no `Self`
        place = super().__new__(cls, name)
        place.at = at
        return place


def fault(place: str, cause: str) -> InputError:
    is_counted = isinstance(place, Place) and not place.at.isidentifier()
    return InputError(f"{place}: {cause}" + (f" (at {vars(place)['at']})" if is_counted else ""))


def entry(place: str, index: int) -> Place:
    return Place(f"{place}, entry {index + 1}", f"{getattr(place, 'at', '')}[{index}]")


def number_text(value: object, place: str) -> str:
    """A float's shortest decimal in its own precision; any other number exactly."""
    if isinstance(value, str):
        return value
    if isinstance(value, (numbers.Integral, numpy.bool_)):
        # `str` refuses an integer of many digits, which is for the reader to judge.
        return str(Decimal(int(value)))
    if isinstance(value, Fraction):
        return f"{Decimal(value.numerator)}/{Decimal(value.denominator)}"
    if isinstance(value, Decimal) and value.is_finite():
        return str(value)
    if isinstance(value, (float, numpy.floating)) and math.isfinite(value):
        return repr(float(value)) if isinstance(value, float) else unique_digits(value)
    is_array = hasattr(value, "__array__") and not isinstance(value, numpy.generic)
    if is_array and (array := as_array(value, place)).shape == ():
        return number_text(array[()], place)
    raise fault(place, f"{reprlib.repr(value)} is not a finite real number")


def unique_digits(value: "numpy.floating[Any]") -> str:
    return numpy.format_float_scientific(value, unique=True, trim="-")


def is_row(value: object) -> bool:
    return hasattr(value, "__array__") and getattr(value, "ndim", 0) > 0


def as_array(values: object, place: str) -> NDArray[Any]:
    if numpy.ma.isMaskedArray(values) and numpy.ma.getmaskarray(numpy.ma.asarray(values)).any():
        raise fault(place, "some entries are masked")
    if type(values).__module__.startswith("cvxpy."):
        raise fault(place, "this is an expression of CVXPY; give its `.value`")
    if hasattr(values, "columns") and hasattr(values, "items") and len(values.columns) > 1:
        # A table's columns may differ in their precision.
        return as_array([cells for _, cells in values.items()], place).T
    if isinstance(values, (list, tuple)):
        values = [list(as_array(row, place)) if is_row(row) else row for row in values]
    # As an array of floats, a list's long integers and short floats would change their digits.
    array = numpy.asarray(values, None if hasattr(values, "__array__") else object)
    if array.dtype.kind not in "biufOU":
        raise fault(place, f"an array of {array.dtype} holds no real numbers")
    return array


def plain(value: object, place: str, depth: int = 0) -> object:
    """Dicts, lists, texts, floats and small integers. Bytes stand for an array of doubles."""
    if depth > MOST_DEPTH:
        raise fault(place, "the value is nested too deeply")
    if isinstance(value, Mapping):
        given = ((key, item) for key, item in value.items() if item is not None)
        return {str(key): plain_entry(key, item, place, depth + 1) for key, item in given}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "__array__") and (array := as_array(value, place)).ndim > 0:
        if array.size > 2 * MOST_ROWS or len(array) > MOST_ROWS:
            raise fault(place, TOO_LONG)
        # A key's own list may come as a column, as a table of one column gives it.
        if depth == 0 and array.shape[1:] == (1,):
            array = array[:, 0]
        if array.ndim == 1 and array.dtype == numpy.float64 and numpy.isfinite(array).all():
            return array.tobytes()
        if array.ndim == 1 and numpy.can_cast(array.dtype, numpy.int64):
            return array.astype(numpy.int64).tolist()
        value = list(array)
    if isinstance(value, Sequence) and not isinstance(value, (str, bytes)):
        if len(value) > MOST_ROWS:
            raise fault(place, TOO_LONG)
        return [
            item if is_plain(item) else plain(item, entry(place, index), depth + 1)
            for index, item in enumerate(value)
        ]
    if isinstance(value, numpy.integer):
        value = int(value)
    if callable(value):
        raise fault(place, "a function cannot be read; give its values, or a formula as text")
    if depth == 0 and isinstance(value, float) and value == math.inf:
        raise fault(place, "inf is not a finite real number; for no limit, leave it out")
    return value if is_plain(value) else number_text(value, place)


def plain_entry(key: object, value: object, place: str, depth: int = 0) -> object:
    """Under any other key, a truth value stands for 0 or 1."""
    is_flag = key == "hull" or HOP_KEYS.get(str(key)) is False
    is_truth = is_flag and isinstance(value, (bool, numpy.bool_))
    return bool(value) if is_truth else plain(value, place, depth)


def is_plain(value: object) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    return type(value) is int and abs(value) < 2**63
