"""What a scenario in physical terms knows beyond its scene's gains."""

import json
import math
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any, Self, cast

from wavesim.model.detector import Swerling
from wavesim.model.errors import InputError

NODES = "radar", "link_tx", "link_rx"


@dataclass(frozen=True)
class Requirement:
    """A target must be found with the probability `pd`, from so many `pulses`, at this `pfa`."""

    pd: float
    pfa: float
    swerling: Swerling
    pulses: int


@dataclass(frozen=True)
class BudgetLine:
    """One term of the budget of a `route`, such as "Link to radar"."""

    route: str
    term: str
    value: float
    unit: str


@dataclass(frozen=True)
class Site:
    """A scene stores this as JSON. Every part may be absent.

    Attributes:
        positions: east, north and height in m, for each of `NODES`; or none.
        bandwidth: the link's whole bandwidth in Hz, if it is wider than the radar's band.
        requirement: the one from which the required SDR was computed.
        budget: the terms that gave the scene's gains.
        notes: what was rounded, and what is doubtful.
    """

    positions: tuple[tuple[float, float, float], ...] = ()
    bandwidth: float | None = None
    requirement: Requirement | None = None
    budget: tuple[BudgetLine, ...] = ()
    notes: tuple[str, ...] = ()

    def to_text(self) -> str:
        """The JSON for `Scene.site`."""
        return json.dumps(asdict(self), ensure_ascii=False)

    @classmethod
    def from_text(cls, text: str) -> Self:
        """Read `Scene.site`, which is empty for a scene that has only gains."""
        return cast(Self, _parsed(text))


@lru_cache(maxsize=16)
def _parsed(text: str) -> Site:
    try:
        return _site(json.loads(text or "{}"))
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise InputError("site: is damaged; remove this array, or draw the scene again") from None


def _site(data: dict[str, Any]) -> Site:
    wanted = data.get("requirement")
    site = Site(
        positions=tuple((_real(x), _real(y), _real(z)) for x, y, z in data.get("positions", ())),
        bandwidth=data.get("bandwidth") and _real(data["bandwidth"], 0),
        requirement=wanted and _requirement(wanted),
        budget=tuple(
            BudgetLine(
                str(line["route"]), str(line["term"]), _real(line["value"]), str(line["unit"])
            )
            for line in data.get("budget", ())
        ),
        notes=tuple(map(str, data.get("notes", ()))),
    )
    if len(site.positions) not in (0, len(NODES)):
        raise ValueError
    return site


def _requirement(data: dict[str, Any]) -> Requirement:
    if data["swerling"] not in (0, 1, 2):
        raise ValueError
    pulses = int(_real(data["pulses"], 0.5, 1025))
    return Requirement(_real(data["pd"], 0, 1), _real(data["pfa"], 0, 1), data["swerling"], pulses)


def _real(value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if not low < float(value) < high:
        raise ValueError
    return float(value)
