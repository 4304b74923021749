"""The verdicts on the radar's protection, for every page that measures it."""

import numpy as np

from wavesim.model.design import within_limit
from wavesim.model.scene import Scene, cell_name
from wavesim.model.units import engineering
from wavesim.report.page import Verdict, by_number, counted
from wavesim.report.pages.design import BOUND, offset_failure
from wavesim.report.pages.inr import measured_inr_verdicts
from wavesim.report.pages.sidelobes import sidelobe_notes
from wavesim.results.protection import Protection
from wavesim.results.validation import CellResults


def protection_verdicts(
    protection: Protection, sdr: CellResults, scene: Scene, link_on: bool = True
) -> list[Verdict]:
    """Whether the radar is protected, and then each thing that is broken or missing."""
    verdicts = [_headline(protection, sdr, scene, link_on)]
    verdicts += measured_inr_verdicts(protection, scene)
    if protection.conclusive:
        verdicts += [Verdict(None, "Note:", text) for text in protection.missing]
    if protection.interference_removed:
        verdicts.append(BOUND)
    if protection.offset_shortfall_db:
        verdicts.append(offset_failure(protection.offset_shortfall_db))
    verdicts += [
        Verdict(
            False,
            f"The {power.system} is over its power limit.",
            f"The design has {engineering(power.designed, 'W')} of {engineering(power.limit, 'W')}"
            + ("" if within_limit(power.designed, power.limit) else ", over the limit")
            + f". The transmitted samples have {engineering(power.measured, 'W')}.",
        )
        for power in protection.powers
        if not power.within_limit
    ]
    return verdicts + sidelobe_notes(protection.sidelobes, scene)


def _headline(protection: Protection, sdr: CellResults, scene: Scene, link_on: bool) -> Verdict:
    """It is green only if the protection holds for the user's scene, with both systems on."""
    if not protection.conclusive:
        return Verdict(False, "Inconclusive.", " ".join(protection.missing))
    margin = sdr.measured - sdr.required
    worst = int(np.argmin(margin))
    tightest = (
        f"the least margin is {margin[worst]:+.2f} ± {sdr.stderr[worst]:.2f} dB, "
        f"in {cell_name(scene, worst)}."
    )
    if short := protection.short_cells.size:
        fall = by_number(short, "falls", "fall")
        detail = f"{short:,} of {counted(len(margin), 'cell')} {fall} short; {tightest}"
        return Verdict(False, "Not protected.", detail)
    if not protection.within_inr_limit:
        return Verdict(False, "Not protected.", "The link breaks the limit on I/N.")
    if not protection.protected:
        broken = (
            "The design does not hold at every offset that it claims."
            if protection.sidelobes.within_limit
            else "The filters break the limit on range side lobes."
        )
        return Verdict(False, "Not protected.", broken)
    detail = f"No cell falls significantly short; {tightest}"
    if protection.interference_removed:
        return Verdict(None, "The SDR is met only with the interference removed.", detail)
    if not protection.within_power_limits:
        return Verdict(None, "The SDR is met, but a power limit is broken.", detail)
    if not link_on:
        return Verdict(None, "The SDR is met, but the link sends nothing.", detail)
    return Verdict(True, "Protected.", detail)
