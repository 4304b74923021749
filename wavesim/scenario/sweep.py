"""The keys of a sweep file, and the grid of scenarios that it spans."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from wavesim.model import units
from wavesim.model.axis import Axis
from wavesim.model.errors import InputError, blame
from wavesim.scenario.keys import Scenario
from wavesim.scenario.schema import Table, dotted_keys, nearest_key, validated
from wavesim.scenario.values import Count, Whole

_MOST_POINTS = 20_000
_QUICK_VALUES = 5

Metric = Literal[
    "rate",
    "throughput",
    "whole_throughput",
    "worst_sdr_db",
    "worst_sidelobe_db",
    "radar_power",
    "link_power",
    "history",
]


Hertz = Annotated[
    float, BeforeValidator(lambda value: units.quantity(value, units.FREQUENCY)), Field(ge=0)
]


def _listed(value: object) -> object:
    items = [value] if isinstance(value, str) else value
    return [str(item).strip().lower() for item in items] if isinstance(items, list) else items


class Checks(Table):
    """How each design is simulated."""

    pulses: Count = 2000
    samples_per_chip: Count = 4
    seed: Whole = 0
    channel: Annotated[str, AfterValidator(str.lower)] = "model"
    receiver: Annotated[str, AfterValidator(str.lower)] | None = None
    doppler_spread: Hertz | None = None
    ppm: float = 0.0
    training: Count | None = None

    def air(self) -> dict[str, Any]:
        """The options for the channel and the receiver that differ from their defaults."""
        return self.model_dump(
            exclude={"pulses", "samples_per_chip", "seed"}, exclude_defaults=True
        )


class Sweep(Table):
    """A campaign: each of `methods` on `draws` random scenes, at each point of a grid."""

    title: str = "Sweep"
    scenario: str
    methods: Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)] = ["joint"]
    draws: Annotated[Count, Field(le=1_000_000)] = 10
    any_offset: bool = False
    carrier_tolerance: Hertz = 0.0
    codebook: Annotated[str, AfterValidator(str.lower)] = "auto"
    taps: Count | None = None
    pulse: Annotated[str, AfterValidator(str.lower)] = "rect"
    plot: Annotated[list[Metric], BeforeValidator(_listed), Field(min_length=1)] = ["rate"]
    checks: Annotated[
        Checks | None,
        BeforeValidator(lambda value: {} if value is True else None if value is False else value),
        Field(alias="validate"),
    ] = None
    fixed: Annotated[dict[str, Any], Field(alias="set")] = {}
    vary: dict[str, Any] = {}


class _Range(Table):
    start: Annotated[Any, Field(alias="from")]
    to: Any
    steps: Annotated[int, Field(le=_MOST_POINTS)]
    log: bool = False


class Grid:
    """Every combination of the varied keys, over a base scenario."""

    def __init__(self, sweep: Sweep, base: Mapping[str, Any], quick: bool = False) -> None:
        self._base = _changed(base, _flat("set", sweep.fixed))
        self.axes = [_axis(key, value) for key, value in _flat("vary", sweep.vary).items()]
        if quick and self.axes:
            values = self.axes[0].values
            kept = np.unique(np.linspace(0, len(values) - 1, _QUICK_VALUES).round()).astype(int)
            self.axes[0] = replace(self.axes[0], values=[values[index] for index in kept])
        if len(self) > _MOST_POINTS:
            raise InputError(f"vary: spans {len(self):,} points, and the limit is {_MOST_POINTS:,}")
        for place, axis in enumerate(self.axes):
            for index in range(len(axis.values)):
                point = tuple(index * (other == place) for other in range(len(self.axes)))
                with blame("vary"):
                    self.scenario(point)
        self.scenario(next(iter(self)))

    def __len__(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        """Each point, as an index into each axis."""
        return itertools.product(*(range(len(axis.values)) for axis in self.axes))

    def scenario(self, point: tuple[int, ...], draw: int = 0) -> Scenario:
        """The scenario at a point. Draw n adds n to its seed."""
        changes = {
            axis.key: axis.values[index] for axis, index in zip(self.axes, point, strict=True)
        }
        scenario = validated(Scenario, _changed(self._base, changes))
        return scenario.model_copy(update={"seed": scenario.seed + draw})


def _flat(table: str, entries: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Dotted keys, whether TOML nested them or not."""
    known = dotted_keys(Scenario)
    flat: dict[str, Any] = {}
    for name, value in entries.items():
        key = prefix + name.lower()
        is_table = any(other.startswith(f"{key}.") for other in known)
        if is_table and isinstance(value, dict):
            flat |= _flat(table, value, f"{key}.")
        elif is_table or key not in known:
            raise InputError(
                f"{table}.{key}: is no field of a scenario; {nearest_key(Scenario, key)}"
            )
        else:
            flat[key] = value
    return flat


def _changed(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    data = _lowered(base)
    for key, value in changes.items():
        *tables, name = key.split(".")
        inner: Any = data
        for table in tables:
            inner = inner.setdefault(table, {}) if isinstance(inner, dict) else None
        if isinstance(inner, dict):
            inner[name] = value
    return data


def _lowered(data: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of all the tables, with their keys in lower case."""
    return {
        key.lower(): _lowered(value) if isinstance(value, dict) else value
        for key, value in data.items()
    }


def _axis(key: str, given: object) -> Axis:
    with blame(f"vary.{key}"):
        span = validated(_Range, given) if isinstance(given, dict) else None
        values = _spanned(span) if span else given
        if not isinstance(values, list):
            raise InputError("give a list of values, or { from = ..., to = ..., steps = ... }")
        if not values:
            raise InputError("the range is empty; give at least one value, or one step")
    return Axis(key, values, log=bool(span and span.log))


def _spanned(span: _Range) -> list[Any]:
    first = units.split(span.start)
    last = units.split(span.to)
    if (
        first is None
        or last is None
        or first[1].lower() != last[1].lower()
        or {first[1], last[1]} == {"mW", "MW"}
    ):
        raise InputError("from and to must be numbers with the same unit")
    if span.log and min(first[0], last[0]) <= 0:
        raise InputError("a log range needs positive ends")
    spaced = (np.geomspace if span.log else np.linspace)(first[0], last[0], max(span.steps, 0))
    numbers = [float(f"{number:.12g}") for number in spaced]
    if first[1]:
        return [f"{number:.12g} {first[1]}" for number in numbers]
    return [int(number) if number.is_integer() else number for number in numbers]
