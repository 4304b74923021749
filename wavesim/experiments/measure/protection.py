"""Gather the evidence on the radar's protection, for every command that measures it."""

from collections.abc import Sequence
from dataclasses import replace

from wavesim.experiments.measure.sidelobes import PULSE_ERROR_DB, sidelobes_from_echoes
from wavesim.model.arrays import Index
from wavesim.model.design import Design, interference_removed
from wavesim.model.streams import Source
from wavesim.model.units import db, engineering
from wavesim.receive.inr import InrEstimate, InrVerdict, judge_inr
from wavesim.receive.scoring import Measurement
from wavesim.receive.verdicts import FEWEST_PULSES, SHORTFALL_DB, Verdicts
from wavesim.results.protection import InrResults, Protection, TransmitPower
from wavesim.theory.claims import offset_shortfall_db
from wavesim.theory.inr import offset_inr_excess_db
from wavesim.theory.prediction import Prediction

_LISTED_CELLS = 8


def judge_protection(
    design: Design,
    prediction: Prediction,
    source: Source,
    found: Measurement,
    verdicts: Verdicts,
    powers: Sequence[TransmitPower],
    *,
    precision: str = "",
    pulse_error_db: float = PULSE_ERROR_DB,
    too_slow: str = "",
    spread: float | None = None,
    inr: InrEstimate | None = None,
) -> Protection:
    """Judge the design by the requirements of the source's scene.

    A broken requirement is conclusive, whatever else is missing. But a low SDR shows nothing if
    there is a `precision` problem, because that problem lowers the SDR too. If the paths fade
    `too_slow` for error bars, the samples show only the SDR of their own time. `spread` is the
    Doppler spread, if the source simulates the physical channel. `inr` is the measured I/N, if the
    scene has a limit on it.
    """
    scene = source.scene
    sidelobes = sidelobes_from_echoes(design, scene, found.echoes, pulse_error_db)
    shortfall = prediction.offset_shortfall_db
    if scene is not design.scene:
        shortfall = offset_shortfall_db(replace(design, scene=scene), source.pulse.shape)
    short_cells = verdicts.unprotected_cells[: 0 if precision or too_slow else None]
    broken = bool(short_cells.size or shortfall or not sidelobes.within_limit)
    missing = [precision] if precision else []
    missing += [f"{too_slow[0].upper()}{too_slow[1:]}."] if too_slow else []
    missing += _missing_samples(verdicts, source.pulses, spread)
    needed = verdicts.pulses_needed
    inr_results = None
    if inr and scene.max_inr is not None:
        verdict = judge_inr(inr, scene.max_inr)
        inr_results = InrResults(
            predicted=prediction.inr_db,
            measured=inr.db,
            stderr=inr.stderr_db,
            limit=float(db(scene.max_inr)),
            over_cells=verdict.over_cells[: 0 if too_slow else None],
            open_cells=verdict.open_cells,
            offset_excess_db=offset_inr_excess_db(replace(design, scene=scene), source.pulse.shape),
        )
        broken = broken or not inr_results.within_limit
        missing += _missing_for_inr(verdict, source.pulses, spread)
        if verdict.open_cells.size:
            needed = verdict.pulses_needed and max(verdict.pulses_needed, needed or 0)
    missing += [
        f"The {power.system} transmitted {engineering(power.measured, 'W')}, and the design has "
        f"{engineering(power.designed, 'W')}, so these samples do not test the design."
        for power in powers
        if power.too_weak
    ]
    return Protection(
        protected=not (broken or missing),
        conclusive=broken or not missing,
        short_cells=short_cells,
        missing=missing,
        pulses_needed=None if broken else needed,
        precision=precision,
        sidelobes=sidelobes,
        powers=powers,
        offset_shortfall_db=shortfall,
        too_slow=bool(too_slow),
        interference_removed=interference_removed(design, scene),
        inr=inr_results,
    )


def _missing_samples(verdicts: Verdicts, pulses: int, spread: float | None) -> list[str]:
    missing = []
    if verdicts.echoless_cells.size:
        missing.append(
            f"No target echo stands out of the noise in {_cells(verdicts.echoless_cells)}, so "
            "the SDR there is unknown. Check the echoes segment of the radar's received streams."
        )
    if not verdicts.open_cells.size:
        return missing
    task = f"to exclude a shortfall of {SHORTFALL_DB:g} dB in {_cells(verdicts.open_cells)}"
    # By default a longer run fades more slowly, and would hold no more fades.
    same = "" if spread is None else f" --doppler-spread {spread:g}"
    if verdicts.pulses_needed is None and spread is not None:
        return [*missing, f"{pulses:,} PRTs are too few {task}. Use more (--pulses N{same})."]
    if verdicts.pulses_needed is None:
        return [*missing, f"The target echoes are too noisy {task}. Record more repeats of them."]
    if pulses < FEWEST_PULSES:
        task = f"for reliable error bars, or to catch a shortfall of {SHORTFALL_DB:g} dB"
    advice = f"Use {verdicts.pulses_needed:,} PRTs (--pulses {verdicts.pulses_needed}{same})."
    return [*missing, f"{pulses:,} PRTs are too few {task}. {advice}"]


def _missing_for_inr(verdict: InrVerdict, pulses: int, spread: float | None) -> list[str]:
    if not verdict.open_cells.size:
        return []
    task = f"to exclude an I/N {SHORTFALL_DB:g} dB over its limit in {_cells(verdict.open_cells)}"
    needed = verdict.pulses_needed
    if needed is None:
        return [
            f"The noise, the clutter or the radio's floor is too strong {task}. Use `wavesim "
            "validate`, which measures the link's part alone."
        ]
    same = "" if spread is None else f" --doppler-spread {spread:g}"
    return [f"{pulses:,} PRTs are too few {task}. Use {needed:,} PRTs (--pulses {needed}{same})."]


def _cells(indices: Index) -> str:
    listed = ", ".join(map(str, indices[:_LISTED_CELLS]))
    more = f" and {len(indices) - _LISTED_CELLS:,} more" if len(indices) > _LISTED_CELLS else ""
    return f"{'cell' if len(indices) == 1 else 'cells'} {listed}{more}"
