"""One design on one scene: the unit of work, which carries all that a worker needs."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wavesim.experiments.measure.conditions import read_conditions
from wavesim.experiments.measure.evidence import gather_evidence
from wavesim.kernels.parallel import blas_threads
from wavesim.model import npz
from wavesim.model.design import Design, within_power_limits
from wavesim.model.errors import InfeasibleError
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.version import VERSION
from wavesim.optimize.methods import optimise
from wavesim.optimize.request import Request
from wavesim.results.channel import number
from wavesim.scenario.sweep import Checks
from wavesim.theory.prediction import predict
from wavesim.theory.throughput import outside_band

OK = "ok"
UNPROTECTED = "unprotected"
INFEASIBLE = "infeasible"
FAILED = "failed"
_POWER_PULSES = 500


@dataclass(frozen=True)
class Outcome:
    """A job's figures. Those that it did not reach are None.

    `version` is that of the wavesim which computed them. It is "" if that release stored none.
    The throughputs are in Mbit/s: in the radar's band, and over the link's whole bandwidth.
    """

    status: str
    rate: float | None = None
    worst_sdr_db: float | None = None
    radar_power: float | None = None
    link_power: float | None = None
    measured_rate: float | None = None
    measured_worst_sdr_db: float | None = None
    measured_radar_power: float | None = None
    measured_link_power: float | None = None
    agrees: bool | None = None
    protected: bool | None = None
    message: str = ""
    worst_sidelobe_db: float | None = None
    measured_worst_sidelobe_db: float | None = None
    conclusive: bool | None = None
    within_power_limits: bool | None = None
    version: str = ""
    throughput: float | None = None
    whole_throughput: float | None = None
    measured_throughput: float | None = None
    history: list[float] = field(default_factory=list)


class Row(NamedTuple):
    """One row of a sweep's results. `point` has an index into each axis."""

    point: tuple[int, ...]
    draw: int
    method: str
    outcome: Outcome


@dataclass(frozen=True)
class Job:
    """What to design, and whether to simulate it."""

    scene: Scene
    request: Request
    checks: Checks | None

    @cached_property
    def key(self) -> str:
        """A hash of all that the outcome depends on, however the sweep file wrote it."""
        checks = None
        if self.checks:
            checks = self.checks.model_dump(include={"pulses", "samples_per_chip", "seed"})
            checks |= self.checks.air()
        # Options at their defaults are left out, so that the keys of stored rows stay valid.
        request = self.request
        settings: list[object] = [request.method, request.any_offset, request.pulse, checks]
        settings += [request.carrier_tolerance] if request.carrier_tolerance else []
        if (request.codebook, request.taps) != ("auto", None):
            settings += [request.codebook, request.taps]
        digest = hashlib.sha256(json.dumps(settings).encode())
        for name, array in sorted(npz.to_arrays(self.scene).items()):
            digest.update(f"{name}{array.shape}".encode() + array.tobytes())
        return digest.hexdigest()


def perform(job: Job) -> Outcome:
    """Do a job on one thread, so that its figures do not depend on the worker."""
    return with_throughput(job, replace(_outcome(job), version=VERSION))


def with_throughput(job: Job, outcome: Outcome) -> Outcome:
    """Add the throughputs. They follow from figures that every version has stored."""
    if outcome.rate is None or outcome.link_power is None:
        return outcome
    megachips = job.scene.chip_rate / 1e6
    outside = outside_band(job.scene, job.request.method, outcome.link_power)
    return replace(
        outcome,
        throughput=outcome.rate * megachips,
        whole_throughput=outcome.rate * megachips + outside.throughput / 1e6,
        measured_throughput=outcome.measured_rate and outcome.measured_rate * megachips,
    )


def _outcome(job: Job) -> Outcome:
    try:
        with blas_threads():
            design = optimise(job.scene, job.request)
            prediction = predict(design)
            outcome = Outcome(
                status=OK if prediction.meets_requirement else UNPROTECTED,
                rate=prediction.rate,
                worst_sdr_db=float(prediction.sdr_db.min()),
                radar_power=design.radar_power,
                link_power=design.link_power,
                message=prediction.warning,
                worst_sidelobe_db=float(prediction.sidelobe_db.max()),
                within_power_limits=within_power_limits(design),
                history=design.history.tolist(),
            )
            return replace(outcome, **_measured(job, design))
    except InfeasibleError as error:
        return Outcome(INFEASIBLE, message=str(error))
    except Exception as error:  # One point must not end a campaign.
        return Outcome(FAILED, message=f"{type(error).__name__}: {error}")


def _measured(job: Job, design: Design) -> dict[str, Any]:
    if job.checks is None:
        return {}
    pulse = ChipPulse(job.request.pulse, job.checks.samples_per_chip)
    seed = int(job.key[:16], 16)
    conditions = read_conditions(design.scene, job.checks.pulses, seed, **job.checks.air())
    source = conditions.simulation(design, design.scene, pulse)
    evidence = gather_evidence(design, source, conditions, 1, power_pulses=_POWER_PULSES)
    prediction = evidence.prediction
    found = evidence.found
    protection = evidence.protection
    powers = protection.powers
    reception = evidence.effects and evidence.effects.reception
    problems = [
        *protection.missing,
        *["The link's receiver lost lock."] * bool(reception and reception.lost),
    ]
    return {
        "measured_rate": number(found.rate),
        # The lowest of many noisy values would be biased, so take the cell that is predicted worst.
        "measured_worst_sdr_db": float(found.sdr.db[np.argmin(prediction.sdr_db)]),
        "measured_radar_power": powers[0].measured,
        "measured_link_power": powers[1].measured,
        "agrees": evidence.verdicts.agrees,
        "protected": protection.protected,
        "message": " ".join(problems) or prediction.warning,
        "measured_worst_sidelobe_db": protection.sidelobes.worst_db,
        "conclusive": protection.conclusive,
        "within_power_limits": protection.within_power_limits,
    }
