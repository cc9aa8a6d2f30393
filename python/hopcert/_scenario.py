"""A link, and the question that is asked of it."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy

from ._errors import InputError, warn
from ._native import Link
from ._values import HOP_KEYS, Number, Place, plain_entry


class Hop:
    """A transmitter, with the keys of `[[hop]]`. It is judged when a `Scenario` takes it.

    A key that was left out reads as its default: 0, 1, False for a flag, or None for no limit.
    """

    __module__ = "hopcert"

    def __init__(self, energy: object = None, **keys: object) -> None:
        given = {"energy": energy, **keys}
        vars(self).update({key: value for key, value in given.items() if value is not None})

    def __getattr__(self, name: str) -> Any:  # noqa: ANN401 - a key has many forms
        if name not in HOP_KEYS:
            raise AttributeError(f"a hop has no key {name!r}")
        return HOP_KEYS[name]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a hop cannot be changed; make a new one")

    def __repr__(self) -> str:
        return f"Hop({', '.join(f'{key}={value!r}' for key, value in vars(self).items())})"


class Scenario:
    """A scenario, with the keys of its file: `hops` for `[[hop]]`, and dicts for tables.

    The keys come back as attributes. From a file, their lists of numbers are arrays of floats.
    """

    __module__ = "hopcert"

    slots: int | None
    slot_length: Any
    arrives: str | None
    deadline: Any
    deliver: Any
    data: Any
    parameters: Mapping[str, Any]
    hops: tuple[Hop, ...]
    _link: Link

    def __init__(
        self,
        *,
        hops: Sequence[Hop | Mapping[str, object]] = (),
        slots: int | None = None,
        slot_length: Number | None = None,
        arrives: str | None = None,
        deadline: Number | None = None,
        deliver: Number | None = None,
        data: object = None,
        parameters: Mapping[str, Number] | None = None,
        **unknown: object,
    ) -> None:
        if not isinstance(hops, Sequence) or not all(isinstance(h, (Hop, Mapping)) for h in hops):
            raise InputError("scenario, `hops`: give a list of `Hop`s")
        if not hops or "hop" in unknown:
            raise InputError("scenario: give the hops as `hops=[Hop(…), …]`")
        keys: dict[str, object] = {
            "slots": slots,
            "slot_length": slot_length,
            "arrives": arrives,
            "deadline": deadline,
            "deliver": deliver,
            "data": data,
            "parameters": parameters,
            **unknown,
        }
        tables = [vars(hop) if isinstance(hop, Hop) else hop for hop in hops]
        written = [
            plain_keys(table, f"hop {n + 1}", f"hops[{n}].") for n, table in enumerate(tables)
        ]
        self._hold(Link.from_values({**plain_keys(keys, "scenario"), "hop": written}))
        vars(self)["_keys"] = self._with_defaults(copied({**keys, "hop": tables}))

    def _hold(self, link: Link) -> Scenario:
        warn(link.warnings)
        vars(self)["_link"] = link
        return self

    @classmethod
    def _of(cls, link: Link) -> Scenario:
        scenario = cls.__new__(cls)
        vars(scenario)["_link"] = link
        return scenario

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Scenario:
        """Reads a scenario file. Traces are looked for beside it."""
        return cls.__new__(cls)._hold(Link.from_file(path))

    @classmethod
    def from_toml(cls, text: str) -> Scenario:
        """Reads the text of a scenario file. Traces are looked for in the working directory."""
        return cls.__new__(cls)._hold(Link.from_toml(text, ""))

    @classmethod
    def example(cls, name: str) -> Scenario:
        """One of the scenarios that `hopcert example` lists."""
        return cls._of(Link.example(name))

    def to_toml(self) -> str:
        """The text of a scenario file, with exact numbers. Unless it has laws, it holds its traces."""
        return self._link.to_toml()

    @property
    def is_random(self) -> bool:
        """Whether it has laws."""
        return self._link.is_random

    @property
    def notes(self) -> list[str]:
        """How its traces were read. Check them against what you expect."""
        return self._link.notes

    @cached_property
    def _keys(self) -> dict[str, Any]:
        return self._with_defaults(with_arrays(self._link.keys()))

    def _with_defaults(self, keys: object) -> dict[str, Any]:
        assert isinstance(keys, dict)
        is_slotted = self._link.slots is not None
        defaults: dict[str, object] = {
            **dict.fromkeys(["slots", "deadline", "deliver", "data"]),
            "slot_length": 1 if is_slotted else None,
            "arrives": "start" if is_slotted else None,
            "parameters": {},
        }
        given = {key: value for key, value in keys.items() if value is not None and key != "hop"}
        return {**defaults, **given, "hops": tuple(Hop(**table) for table in keys["hop"])}

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            if name.startswith("_") or name not in self._keys:
                raise AttributeError(f"a scenario has no key {name!r}")
            return self._keys[name]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a scenario cannot be changed; make a new one")

    def __getstate__(self) -> dict[str, Any]:
        link = self._link
        # Laws and parameters live only in the text that was read, which names its traces.
        if not link.is_random and not self._keys["parameters"]:
            return {"_keys": self._keys, "text": self.to_toml()}
        traces = {"folder": link.folder, "digest": digest(link)} if link.folder else {}
        return {"_keys": self._keys, "text": link.text, **traces}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles of an earlier release hold the scenario file's path.
        folder = state.get("folder") or os.path.dirname(state.get("_path") or "")
        link = Link.from_toml(state["text"], folder)
        if "digest" in state and state["digest"] != digest(link):
            raise InputError(f"a trace in {folder} has changed since the scenario was pickled")
        vars(self).update(_keys=state["_keys"], _link=link)

    def __repr__(self) -> str:
        head = f"<hopcert.Scenario: hops={self._link.hops}, slots={self._link.slots}>"
        return "\n".join([head, *(f"read: {note}" for note in self.notes)])


def digest(link: Link) -> str:
    """Of what its traces were read as. A run holds that, and is the same in every release."""
    return hashlib.sha256(link.sample(0, 0).to_toml().encode()).hexdigest()


def plain_keys(keys: Mapping[str, object], name: str, at: str = "") -> dict[str, object]:
    given = ((key, value) for key, value in keys.items() if value is not None)
    return {
        str(key): plain_entry(key, value, Place(f"{name}, `{key}`", f"{at}{key}"))
        for key, value in given
    }


def copied(value: object) -> object:
    """A copy that later changes to the caller's lists and arrays do not reach."""
    if isinstance(value, Mapping):
        return {key: copied(item) for key, item in value.items()}
    if isinstance(value, list) and value and isinstance(value[0], (list, Mapping)):
        return [copied(item) for item in value]
    return value.copy() if hasattr(value, "copy") else value


def with_arrays(value: object, key: str = "") -> object:
    if isinstance(value, dict):
        # A trace's lists hold columns and lines.
        keep = "file" in value
        return value if keep else {key: with_arrays(item, key) for key, item in value.items()}
    if key == "hop" and isinstance(value, list):
        return [with_arrays(hop) for hop in value]
    if isinstance(value, list):
        array = numpy.array(value)
        return array.astype(float) if array.dtype.kind in "if" else value
    return value
