"""The keys of a scenario file. Each quantity is given as a gain, or in physical terms."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from wavesim.model import units
from wavesim.model.errors import InputError
from wavesim.scenario import values as v
from wavesim.scenario.schema import Table
from wavesim.scenario.waveforms import Code


class Band(Table):
    """The frequency band and the noise density, which both systems share."""

    chip_rate: v.Frequency
    carrier: v.Frequency
    noise_density: Annotated[float, v.positive(units.DENSITY)] = units.THERMAL_DENSITY
    temperature: Annotated[float | None, v.positive(units.TEMPERATURE)] = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("the thermal noise", "noise_density", "temperature")
        return self

    @property
    def thermal_noise(self) -> float:
        """kTW, in W."""
        density = units.BOLTZMANN * self.temperature if self.temperature else self.noise_density
        return density * self.chip_rate

    @property
    def wavelength(self) -> float:
        """λ, in m."""
        return units.SPEED_OF_LIGHT / self.carrier


class Radar(Table):
    """The radar, its targets and its clutter."""

    prf: v.Frequency
    code: Code
    pulse_width: v.Time | None = None
    chirp_bandwidth: v.Frequency | None = None
    code_root: v.Count = 1
    beams: v.Count
    max_power: v.Power | None = None
    peak_power: v.Power | None = None
    noise_figure: v.NoiseFigure
    position: v.Position | None = None
    antenna_gain: v.AntennaGain | None = None
    gain_to_link: v.AntennaGains | None = None
    losses: v.Loss | None = None
    target: v.Gains = None
    rcs: Annotated[float | None, v.positive(units.AREA)] = None
    clutter: v.Gains = None
    clutter_reflectivity: Annotated[float | None, v.positive(units.GAIN)] = None
    clutter_to_noise: v.Ratio | None = None
    clutter_range: v.Span | None = None
    clutter_improvement: v.Loss | None = None
    beamwidth: v.Angle | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        clutter = "clutter", "clutter_reflectivity", "clutter_to_noise"
        self.exactly_one("the radar's power", "max_power", "peak_power")
        self.exactly_one("the target's echo", "target", "rcs")
        (self.exactly_one if self.rcs is None else self.at_most_one)("the clutter", *clutter)
        self.needs("rcs", "antenna_gain")
        self.needs("clutter_reflectivity", "antenna_gain")
        self.needs("clutter_reflectivity", "beamwidth")
        for name in ("antenna_gain", "losses"):
            self.needs(name, "rcs", "clutter_reflectivity")
        for name in ("clutter_range", "clutter_improvement"):
            self.needs(name, *clutter[1:])
        if self.beamwidth is not None and not 0 < self.beamwidth < 6.284:
            raise InputError("beamwidth must be between 0 and 360 deg")
        if self.gain_to_link is not None and len(self.gain_to_link) not in (1, self.beams):
            raise InputError(f"gain_to_link needs one value, or one for each of {self.beams} beams")
        return self


class Link(Table):
    """The MIMO link and its channel."""

    tx_antennas: v.Count
    rx_antennas: v.Count
    max_power: v.Power
    bandwidth: v.Frequency | None = None
    noise_figure: v.NoiseFigure
    channel_gain: Annotated[float | None, v.positive(units.GAIN)] = None
    channel: v.Amplitudes = None
    tx_position: v.Position | None = None
    rx_position: v.Position | None = None
    distance: v.Length | None = None
    tx_gain: v.AntennaGain | None = None
    rx_gain: v.AntennaGain | None = None
    tx_gain_to_radar: v.AntennaGain | None = None
    rx_gain_to_radar: v.AntennaGain | None = None
    tx_spacing: v.Spacing | None = None
    rx_spacing: v.Spacing | None = None
    tx_bearing: v.Angle | None = None
    rx_bearing: v.Angle | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("tx_gain", "rx_gain"):
            self.at_most_one("the channel's gain", "channel_gain", name)
        return self


class Interference(Table):
    """The scatterers through which each system receives the signal of the other."""

    density: v.Density = 0.0
    strength: v.Gain = 0.0
    radar_to_link_strength: v.Gain | None = None
    scattering: Annotated[str, v.one_of(("rich", "line-of-sight"))] = "rich"
    radar_to_link: v.Gains = None
    link_to_radar: v.Gains = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.radar_to_link is None or self.link_to_radar is None:
            self.needs("density", "strength")
            self.needs("strength", "density")
        return self


class Route(Table):
    """How signals travel between two nodes. What it leaves out comes from `Propagation`."""

    model: Annotated[str, v.one_of(("free-space", "log-distance"))] | None = None
    exponent: Annotated[float, Field(ge=1, le=8)] | None = None
    reference_distance: v.Length | None = None
    rician_factor: v.Ratio | None = None
    delay_spread: v.Time | None = None


class RouteWithLoss(Route):
    """The same, or the `loss` between isotropic antennas from another tool."""

    loss: v.Loss | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("model", "exponent", "reference_distance"):
            self.at_most_one("the path's loss", "loss", name)
        return self


class Propagation(Route):
    """How signals travel between all nodes, and what differs on each route."""

    link: RouteWithLoss = RouteWithLoss()
    link_to_radar: RouteWithLoss = RouteWithLoss()
    radar_to_link: RouteWithLoss = RouteWithLoss()


class Protection(Table):
    """The radar cells to protect, and what they require."""

    cells: v.Cells = None
    range: v.Span | None = None
    min_sdr: v.Ratios = None
    pd: v.Probability | None = None
    pfa: v.Probability | None = None
    swerling: v.SwerlingCase = 0
    integrated_pulses: Annotated[v.Count, Field(le=1024)] = 1
    max_sidelobe: v.Sidelobe = None
    main_lobe: v.Whole = 0
    max_inr: v.Inr = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.exactly_one("the choice of cells", "cells", "range")
        self.exactly_one("the required SDR", "min_sdr", "pd")
        self.needs("pd", "pfa")
        for name in ("pfa", "swerling", "integrated_pulses"):
            self.needs(name, "pd")
        if self.pd is not None and self.pfa is not None and self.pd <= 1.01 * self.pfa:
            raise InputError("pd must be higher than pfa; check that they are not swapped")
        return self


class Scenario(Table):
    """The description from which a scene is drawn."""

    seed: v.Whole = 0
    timing_offset: Any = 0
    band: Band
    radar: Radar
    link: Link
    propagation: Propagation = Propagation()
    interference: Interference = Interference()
    protection: Protection
