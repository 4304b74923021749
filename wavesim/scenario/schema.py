"""Validate TOML tables with a pydantic model, and report the first mistake in a short message."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from wavesim.model.errors import InputError, suggestion
from wavesim.model.units import shortened


class Table(BaseModel):
    """A TOML table that refuses unknown keys, and ignores the letter case of its keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        folded = {str(key).lower(): value for key, value in data.items()}
        if len(folded) < len(data):
            raise InputError("two keys differ only in letter case; remove one")
        return folded

    def given(self, *names: str) -> list[str]:
        """Those of these keys that the file has."""
        return [name for name in names if name in self.model_fields_set]

    def at_most_one(self, quantity: str, *names: str) -> None:
        """Refuse two keys that fix the same `quantity`."""
        if len(given := self.given(*names)) > 1:
            raise InputError(f"{given[0]} and {given[1]} both fix {quantity}; remove one")

    def exactly_one(self, quantity: str, *names: str) -> None:
        """The same, and one of the keys is required."""
        self.at_most_one(quantity, *names)
        if not self.given(*names):
            raise InputError(f"{quantity} is missing; add {' or '.join(names)}")

    def needs(self, name: str, *others: str) -> None:
        """Refuse the key `name` unless one of the `others` is there too."""
        if self.given(name) and not self.given(*others):
            raise InputError(f"{name} needs {' or '.join(others)}; add that, or remove {name}")


T = TypeVar("T", bound=Table)


def validated(model: type[T], data: Mapping[str, Any]) -> T:
    """Check `data` against `model`."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        # A mistyped key causes two errors: an unknown key and a missing key. Report the unknown
        # key, because that message is more helpful.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    path = error["loc"]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)[1:]
    if error["type"] == "extra_forbidden":
        key = ".".join(part for part in path if isinstance(part, str))
        problem = f"unknown key; {nearest_key(model, key)}"
    elif error["type"] == "missing":
        problem = "is missing; add it"
    elif error["type"] == "value_error":
        problem = str(error["ctx"]["error"])
    elif error["type"] == "model_type":
        problem = f"must be a table; write [{place}] above its keys"
    else:
        problem = f"is {shortened(error['input'])}, but {error['msg'].removeprefix('Input ')}"
    raise InputError(f"{place}: {problem}" if place else problem)


def dotted_keys(model: type[BaseModel]) -> list[str]:
    """Every key of a model, such as "radar.prf"."""
    keys = []
    for name, field in model.model_fields.items():
        keys.append(field.alias or name)
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and get_origin(kind) is None and issubclass(kind, BaseModel):
                keys += [f"{field.alias or name}.{key}" for key in dotted_keys(kind)]
    return keys


def nearest_key(model: type[BaseModel], key: str) -> str:
    """Suggest the key that the user probably meant. It may belong to another table."""
    table, _, name = key.rpartition(".")
    parts = [known.rpartition(".") for known in dotted_keys(model)]
    elsewhere = ["".join(part) for part in parts if part[2] == name]
    if elsewhere:
        return "did you mean " + " or ".join(f"'{known}'" for known in elsewhere) + "?"
    return suggestion(name, [part[2] for part in parts if part[0] == table])
