"""The link's interference after short filters, for all timing and carrier offsets.

Cells whose filters are shifted copies of one filter have the same curve against the timing offset,
only shifted. An any-offset design has few different filters, so the work is linear in N.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.banded import BandedFilterBank
from wavesim.model.banded_design import BandedDesign
from wavesim.theory.banded.tables import design_table, sums_by_lag
from wavesim.theory.offsets import CarrierAnchors, carrier_weights, highest_power, offset_sets

_RRC_GRID = 24


def wrap_places(bank: BandedFilterBank) -> Index:
    """For each filter, the number of its taps before the window's end. It is W for most."""
    places: Index = np.minimum(bank.bins - bank.starts, bank.taps.shape[1])
    return places


def short_filter_spectrum(taps: Complex, wrap: int, lags: int, bins: int) -> Complex:
    """`filter_spectrum`, (D, N), for `taps` from chip 0. Those from `wrap` onward wrap round."""
    places = np.arange(len(taps))
    later = np.arange(lags)[:, None] + places
    related = later < np.where(places < wrap, wrap, len(taps))
    spectrum: Complex = fft.fft(taps.take(later, mode="clip") * taps.conj() * related, bins)
    return spectrum


def worst_interference(design: BandedDesign, pulse: str, bound: bool) -> Real:
    """The function of that name in `theory.offsets`, for the offsets that the design claims."""
    scene = design.scene
    bank = design.filter_bank
    # The power changes with the carrier no faster than the codebook's few lags allow.
    anchors = CarrierAnchors(
        design.carrier_tolerance / scene.chip_rate, design.precoder_taps.shape[1] + 2
    )
    worst = np.zeros(len(bank.taps))
    for offsets in offset_sets(scene, pulse, design.any_offset, bound):
        tables = [_anchor_tables(design, offset, pulse, anchors) for offset in offsets]
        if not design.any_offset:
            sums = np.array([sums_by_lag(table, bank, circular=False) for table in tables[0]])
            weights = carrier_weights(anchors.carriers, sums.shape[2]).conj()
            for powers in anchors.variants((weights @ sums.swapaxes(1, 2)).real):
                worst = np.maximum(worst, highest_power(powers, bound, 0).max(axis=0))
            continue
        points = scene.bins * _RRC_GRID * (pulse == "rrc")
        for cells, curves in _curves(bank, tables, anchors.carriers):
            peak = max(highest_power(own, bound, points).max() for own in anchors.variants(curves))
            worst[cells] = np.maximum(worst[cells], peak)
    return worst


def interference_by_offset(
    design: BandedDesign, pulse: str, per_chip: int
) -> Iterator[tuple[int, Real]]:
    """Each cell, with the power after its filter at the offsets k / `per_chip`: (N·per_chip,)."""
    bank = design.filter_bank
    tables = [design_table(design, k / per_chip, pulse)[None] for k in range(per_chip)]
    for cells, curves in _curves(bank, tables, np.zeros(1)):
        for cell in cells.tolist():
            yield cell, np.roll(curves[0, 0], bank.starts[cell] * per_chip)


def _anchor_tables(
    design: BandedDesign, offset: float, pulse: str, anchors: CarrierAnchors
) -> Complex:
    """For each anchor, the table with that carrier's taps but not its phase: (anchors, J, D, N)."""
    tables = [design_table(design, offset, pulse, detuning) for detuning in anchors.detunings]
    lags = max(table.shape[1] for table in tables)
    stacked = np.zeros((len(tables), design.scene.beams, lags, design.scene.bins), complex)
    for own, table, detuning in zip(stacked, tables, anchors.detunings, strict=True):
        own[:, : table.shape[1]] = table / detuning.correlation(table.shape[1])[:, None]
    return stacked


def _curves(
    bank: BandedFilterBank, tables: Sequence[Complex], carriers: Real
) -> Iterator[tuple[Index, Real]]:
    """For each set of copies, the powers, (anchors, F, N·offsets), if it started at chip 0.

    `tables` has the result of `_anchor_tables` for each fraction of a chip. They are overwritten.
    """
    lags = max(table.shape[2] for table in tables)
    weights = carrier_weights(carriers, lags)
    spectra = [np.conj(fft.fft(table, overwrite_x=True), out=table) for table in tables]
    wraps = wrap_places(bank)
    for cells in _copies(bank):
        first = cells[0]
        own = short_filter_spectrum(bank.taps[first], wraps[first], lags, bank.bins)
        parts = [
            weights[:, : item.shape[2]] @ (own[: item.shape[2]] * item[:, bank.beams[first]])
            for item in spectra
        ]
        powers = fft.ifft(np.stack(parts, axis=-2)).real.swapaxes(-1, -2)
        yield cells, powers.reshape(*powers.shape[:2], -1)


def _copies(bank: BandedFilterBank) -> list[Index]:
    """The filters in sets that have the same taps, the same beam and the same place of wrapping."""
    keys = np.column_stack([bank.beams, wrap_places(bank), bank.taps])
    members: dict[bytes, list[int]] = {}
    for number, key in enumerate(keys):
        members.setdefault(key.tobytes(), []).append(number)
    return [np.array(numbers) for numbers in members.values()]
