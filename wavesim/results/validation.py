"""Predictions beside measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from wavesim.model.arrays import Real
from wavesim.model.design import Design
from wavesim.model.scene import Scene
from wavesim.receive.verdicts import Verdicts
from wavesim.results.base import as_lists
from wavesim.results.channel import ChannelEffects, number
from wavesim.results.design import DesignSummary
from wavesim.results.protection import Protection, ProtectionResult
from wavesim.results.radio import RadioCost, RadioSummary
from wavesim.results.reception import Delivery
from wavesim.results.site import SiteFigures, site_entry
from wavesim.theory.floor import FloorPrediction


@dataclass(frozen=True, eq=False)
class CellResults:
    """The SDR of each protected cell in dB, as arrays in the order of `Scene.cells`."""

    predicted: Real
    measured: Real
    stderr: Real
    required: Real


@dataclass(frozen=True)
class RateResult:
    """The link's rate, in bits per channel use."""

    predicted: float
    measured: float
    stderr: float


@dataclass(frozen=True, eq=False)
class Compared:
    """A predicted array, and the measured one."""

    predicted: Real
    measured: Real


@dataclass(frozen=True, eq=False)
class RangeProfiles:
    """Mean power after the plain matched filter, in W, for each beam and range bin: (J, N).

    Attributes:
        pulses: the number of PRTs in the mean.
        disturbance: with no target present.
        echo: for the first target of each beam, alone.
    """

    pulses: int
    disturbance: Real
    echo: Real


@dataclass(frozen=True, eq=False)
class Spectra:
    """Power spectral densities.

    Attributes:
        frequencies: offsets from the carrier, in Hz.
        densities: in W/Hz, for "radar-tx", "link-tx", "radar-rx" and "link-rx". Each is the mean
            over the antennas or beams.
    """

    frequencies: Real
    densities: dict[str, Real]


@dataclass(frozen=True, eq=False)
class OffsetCurve:
    """The SDR in dB of the cell with the least margin, over one PRT of timing offsets.

    `predicted` and `required` go with `offsets`; `measured` and `stderr` with `simulated_offsets`.
    """

    rate: float
    offsets: Real
    predicted: Real
    required: Real
    simulated_offsets: Real
    measured: Real
    stderr: Real


@dataclass(frozen=True, eq=False)
class InterferenceLoss:
    """What added interference cost, on the same samples: each cell's SDR in dB, and the rate."""

    sdr_db: Real
    rate: float


@dataclass(frozen=True, eq=False)
class ValidationDetails:
    """What only the report and the JSON need.

    Attributes:
        scene: the one that was measured. It may differ from the design's.
        summary: the design with its predictions.
        verdicts: the outcome of each test.
        protection: the verdict on the radar's requirements and on the power limits.
        settings: those of the experiment, by name.
        command: the shell command that repeats it.
        floor: the prediction with a radio's noise and distortion, if there was a radio.
        reference: the part of that floor which `agrees` accepts.
        radio_cost: what that radio cost.
        radio: the settings and offsets of that radio.
        interference: the loss from any added interference.
        disjoint: the design in which the systems ignore each other, for comparison.
        offset_curves: for an any-offset design, and for an ordinary one if it was made.
        effects: those of the physical channel and the trained receiver, if either was used.
        delivery: that of the link's coded frames, in an experiment over the air.
        warnings: what was unusual about the input.
        site: the figures for a scene in physical terms.
    """

    scene: Scene
    summary: DesignSummary
    verdicts: Verdicts
    protection: Protection
    settings: Mapping[str, Any]
    command: str
    floor: FloorPrediction | None = None
    reference: FloorPrediction | None = None
    radio_cost: RadioCost | None = None
    radio: RadioSummary | None = None
    interference: InterferenceLoss | None = None
    disjoint: DesignSummary | None = None
    offset_curves: Mapping[str, OffsetCurve] = field(default_factory=dict)
    effects: ChannelEffects | None = None
    delivery: Delivery | None = None
    warnings: Sequence[str] = ()
    site: SiteFigures | None = None


@dataclass(frozen=True, eq=False)
class Validation(ProtectionResult):
    """Predictions beside measurements.

    Attributes:
        agrees: whether they match within sampling error.
        protected: whether the run is conclusive, and every cell meets its requirements.
        sdr_db: `predicted`, `measured`, `stderr` and `required`, each an array over the cells.
        rate: `predicted`, `measured` and `stderr`, in bits per channel use. The prediction is for
            the best receiver on the channel that was used. With no lock, the others are NaN.
        pulses: the number of PRTs measured.
        elapsed: the seconds of the work, without start-up, compilation or reports.
        design: the design that was measured.
        matched_sdr_db: `predicted` and `measured`, with the plain matched filter in each cell.
        disturbance_power: (U,): the measured mean of |wᴴy|² with no target, for `design.filters`.
        mode_sinr: `predicted` and `measured`, linear, for each eigenmode of the link. A trained
            or drifting receiver gives the SINRs after successive cancellation, highest first.
            For a banded design, the ideal receiver gives those of up to 128 pools of chips.
        range_profiles: `disturbance` and `echo` after the matched filter, (J, N), in W.
        spectra: `frequencies` in Hz, and `densities` in W/Hz for each kind of stream.
        details: private: what only the report needs.
    """

    agrees: bool
    protected: bool
    sdr_db: CellResults = field(repr=False)
    rate: RateResult
    pulses: int
    elapsed: float
    design: Design
    matched_sdr_db: Compared = field(repr=False)
    disturbance_power: Real = field(repr=False)
    mode_sinr: Compared = field(repr=False)
    range_profiles: RangeProfiles = field(repr=False)
    spectra: Spectra = field(repr=False)
    details: ValidationDetails = field(repr=False)

    @property
    def goodput(self) -> float | None:
        """In bits per channel use, if coded frames were received over the air; or None."""
        return self.details.delivery.goodput if self.details.delivery else None

    @property
    def block_error_rate(self) -> float | None:
        """That of the coded frames that were received over the air; or None."""
        return self.details.delivery.block_error_rate if self.details.delivery else None

    @property
    def within_radio_tolerance(self) -> bool:
        """Whether the radios, if there were any, cost no more than is tolerated."""
        return self.details.radio_cost is None or self.details.radio_cost.within_tolerance

    @property
    def passed(self) -> bool:
        within_limits = self.within_power_limits and self.within_radio_tolerance
        return self.agrees and self.protected and within_limits and self.block_error_rate != 1

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        details = self.details
        data = {
            "agrees": self.agrees,
            "protected": self.protected,
            **details.protection.to_dict(),
            "pulses": self.pulses,
            "elapsed": self.elapsed,
            "sdr_db": as_lists(self.sdr_db),
            "rate": {name: number(value) for name, value in vars(self.rate).items()},
            "matched_filter_sdr_db": as_lists(self.matched_sdr_db),
            "cells": details.scene.cells.tolist(),
            "settings": dict(details.settings),
            **site_entry(details.site),
        }
        if drift := details.summary.drift:
            data["drifting_rate"] = {"mean": drift.mean, "worst": drift.worst}
        if details.delivery:
            data |= details.delivery.to_dict()
        if details.effects:
            data |= details.effects.to_dict()
        if floor := details.floor:
            data["with_floor"] = {"sdr_db": floor.sdr_db.tolist(), "rate": floor.rate}
        if details.radio_cost:
            data["within_radio_tolerance"] = self.within_radio_tolerance
            data["radio_cost"] = dict(vars(details.radio_cost))
        if details.radio:
            data["radio"] = details.radio.to_dict()
        if loss := details.interference:
            data["interference"] = {
                "sdr_loss_db": loss.sdr_db.tolist(),
                "rate_loss": number(loss.rate),
            }
        return data
