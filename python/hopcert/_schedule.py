"""Schedules as arrays, and as the text that the library reads."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy
from numpy.typing import NDArray

from ._errors import InputError, warn, warn_of_use
from ._native import Link
from ._values import Place, as_array, number_text


@dataclass(frozen=True, eq=False)
class Schedule:
    """From each `time` until the next, the hops send at that row's `power`.

    `power`, `rate` and `share` are rows × hops; for one hop, a plain list will do. Without `rate`,
    a hop sends all that its power allows. With `share`, it is on for only that part of the row.
    With slots, `time` may be left out for one row per slot.
    """

    __module__ = "hopcert"

    time: Any = None
    power: Any = None
    rate: Any = None
    share: Any = None


def to_csv(schedule: object, link: Link, name: str) -> str:
    """Takes a `Schedule`, a table with the columns of a schedule file, or the powers per slot."""
    columns: dict[str, NDArray[Any]] = {}
    if hasattr(schedule, "items") and getattr(schedule, "ndim", 2) == 2:
        columns = {str(key): as_array(cells, name) for key, cells in schedule.items()}
        if "power_1" not in columns and not hasattr(schedule, "__array__"):
            raise InputError(f"{name}: the table has no column `power_1`")
    indexed = time_index(schedule) if "time" not in columns else {}
    if "power_1" in columns:
        wanted = re.compile(r"time|(power|rate|share)_\d+")
        unused = [key for key in columns if not wanted.fullmatch(key)]
        misspelt = (key for key in unused if re.match("time|power|rate|share", key, re.IGNORECASE))
        warn(f"{name}: the column `{key}` is not used" for key in misspelt)
        columns = {key: cells for key, cells in columns.items() if key not in unused}
    elif any(re.match(r"time|power|rate|slot|energy", key, re.IGNORECASE) for key in columns):
        raise InputError(f"{name}: the columns must be `time`, `power_1`, … and `rate_1`, …")
    else:
        whole = schedule if isinstance(schedule, Schedule) else Schedule(None, schedule)
        columns = {} if whole.time is None else {"time": as_array(whole.time, name)}
        indexed = time_index(whole.power)
        columns |= hop_columns("power", whole.power, link.hops, name)
        for kind, values in [("rate", whole.rate), ("share", whole.share)]:
            if values is not None:
                columns |= hop_columns(kind, values, link.hops, name)
    columns = {key: while_on(key, columns) for key in columns}
    columns = indexed | columns
    if "time" not in columns and link.slots is None:
        raise InputError(f"{name}: without `slots` the powers need times; give a `Schedule`")
    rows = columns["time"].size if "time" in columns else link.slots
    texts = [column_texts(cells, rows, f"{name}, `{key}`") for key, cells in columns.items()]
    return "\n".join(map(",".join, [list(columns), *zip(*texts, strict=True)]))


def while_on(key: str, columns: dict[str, NDArray[Any]]) -> NDArray[Any]:
    """The column, with 0 for a flow where its radio is off: that may well be 0/0."""
    cells, shares = columns[key], columns.get(re.sub(r"^(power|rate)_", "share_", key))
    if shares is None or shares is cells or shares.shape != cells.shape:
        return cells
    if numpy.inf in list(cells[shares == 0]):
        warn_of_use(
            f"`{key}` is endless over a share of 0, which counts as off; "
            "if it is a burst that sends something, give it a small share"
        )
    cells = cells.copy()
    cells[shares == 0] = 0
    return cells


def time_index(table: object) -> dict[str, NDArray[Any]]:
    """The column `time`, where a table has made that its index."""
    index = getattr(table, "index", None)
    if not re.fullmatch(r"t|time(\W.*|_.*)?", str(getattr(index, "name", "")), re.IGNORECASE):
        return {}
    times = numpy.asarray(index)
    # Dates do not say when time 0 is; with slots, the rows are those.
    return {"time": times} if times.dtype.kind in "iuf" else {}


def hop_columns(kind: str, values: object, hops: int, name: str) -> dict[str, NDArray[Any]]:
    array = as_array(values, name)
    table = array[:, None] if array.ndim == 1 else array
    if table.ndim != 2 or table.shape[1] != hops:
        raise InputError(f"{name}: the {kind}s have the shape {array.shape}, not rows × {hops}")
    return {f"{kind}_{hop + 1}": table[:, hop] for hop in range(hops)}


def column_texts(cells: NDArray[Any], rows: int | None, place: str) -> list[str]:
    if cells.shape != (rows,):
        cause = f"the shape is {cells.shape}, and there are {rows} rows or slots"
        is_short = cells.ndim == 1 and cells.size < (rows or 0)
        raise InputError(f"{place}: {cause}{'; pad it with 0' if is_short else ''}")
    texts: list[str] = []
    try:
        texts.extend(number_text(cell, place) for cell in cells)
    except InputError:
        row = len(texts)
        number_text(cells[row], Place(f"{place}, row {row + 1}", f"index {row}"))
    if cells.dtype.kind in "OU" and re.search(r"[^-+./\deE]", "".join(texts)):
        raise InputError(f"{place}: some entry is text, and no number")
    return texts
