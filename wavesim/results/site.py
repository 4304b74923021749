"""A design's figures in the terms of its site: peak power, throughput and Pd against range."""

from dataclasses import asdict, dataclass
from typing import Any

from wavesim.model.arrays import Real
from wavesim.model.site import NODES, Site
from wavesim.results.channel import number
from wavesim.theory.throughput import OutsideBand


@dataclass(frozen=True, eq=False)
class PdByRange:
    """The closed form's Pd at each protected range, in the worst beam. All are (ranges,).

    Attributes:
        ranges: in m, nearest first.
        without_link: for the radar alone, at full power and with its best filters.
        with_link: from the design's predicted SDRs.
        from_measured_sdr: from the measured SDRs, if there are any.
    """

    ranges: Real
    without_link: Real
    with_link: Real
    from_measured_sdr: Real | None


@dataclass(frozen=True, eq=False)
class SiteFigures:
    """What a report adds for a scene in physical terms.

    Attributes:
        site: the scene's.
        protected_span: the nearest and the farthest protected range, in m.
        peak_power: the radar's, in W, as are `peak_power_limit` and `average_power`.
        link_power: in the radar's band, in W.
        throughput: predicted, in the radar's band, in bit/s.
        measured_throughput: the same from samples, or None.
        outside: the rest of the link's bandwidth. It is never simulated.
        pd: None unless the site asks for a Pd.
    """

    site: Site
    protected_span: tuple[float, float]
    peak_power: float
    peak_power_limit: float
    average_power: float
    link_power: float
    throughput: float
    measured_throughput: float | None
    outside: OutsideBand
    pd: PdByRange | None

    @property
    def whole_throughput(self) -> float:
        """Predicted, over the link's whole bandwidth, in bit/s."""
        return self.throughput + self.outside.throughput

    @property
    def whole_link_power(self) -> float:
        """Over the link's whole bandwidth, in W."""
        return self.link_power + self.outside.power

    def to_dict(self) -> dict[str, Any]:
        """The value of "site" in the JSON."""
        site = self.site
        measured = self.measured_throughput
        curves = self.pd and {
            name: None if values is None else [number(value) for value in values.tolist()]
            for name, values in vars(self.pd).items()
        }
        return {
            "positions": dict(zip(NODES, map(list, site.positions), strict=False)),
            "budget": [asdict(line) for line in site.budget],
            "notes": list(site.notes),
            "requirement": site.requirement and asdict(site.requirement),
            "protected_span": list(self.protected_span),
            "peak_power": self.peak_power,
            "whole_link_power": self.whole_link_power,
            "throughput_mbps": {
                "in_band": self.throughput / 1e6,
                "measured_in_band": None if measured is None else number(measured / 1e6),
                "whole": self.whole_throughput / 1e6,
            },
            "pd": curves,
        }


def site_entry(figures: SiteFigures | None) -> dict[str, Any]:
    """The key that a result's JSON has only for a scene in physical terms."""
    return {"site": figures.to_dict()} if figures else {}
