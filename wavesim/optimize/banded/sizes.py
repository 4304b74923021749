"""The taps of a banded design, and the memory that making it needs."""

from wavesim.model.codes import unit_power_code
from wavesim.model.errors import InputError
from wavesim.model.limits import check_memory
from wavesim.model.scene import Scene
from wavesim.optimize.banded.filters import ShortLimit
from wavesim.optimize.banded.problem import Sizes

MOST_BINS = 50_000
MOST_TAPS = 64
_USUAL_TAPS = 25
_LEAD = 20
_LONGEST_LEAD = 4
"""In usual leads. A low limit on the side lobes may need longer filters."""


def choose_sizes(scene: Scene, taps: int | None) -> tuple[Sizes, ShortLimit | None]:
    """The sizes for a scene, with its side-lobe limit for filters of that length."""
    n = scene.bins
    length = len(scene.code)
    if taps is None:
        # A limit on side lobes leaves the link narrower parts of the band, which need more taps.
        wanted = _USUAL_TAPS if scene.max_sidelobe else min(max(length, 5) + 12, _USUAL_TAPS)
        taps = max(min(wanted, n // 3), 1)
    # A filter's two ends must not be correlated with each other the other way round the window.
    room = (n + 1 - max(taps, length) - length) // 2
    if room < 0:
        raise InputError(
            f"codebook: a PRT of {n} chips is too short for a banded design with {taps} taps and a "
            f"code of {length} chips; use --codebook dense"
        )
    usual = max(_LEAD, length // 2)
    sizes = Sizes(taps, min(usual, room))
    _check_size(scene, sizes)
    while scene.max_sidelobe is not None:
        limit = ShortLimit(unit_power_code(scene), sizes.lead, scene.max_sidelobe, scene.main_lobe)
        longer = Sizes(taps, min(2 * sizes.lead, _LONGEST_LEAD * usual, room))
        if limit.anchor_peak < 0.8 * limit.amplitude or longer == sizes:
            return sizes, limit
        sizes = longer
    return sizes, None


def memory_needed(scene: Scene, sizes: Sizes) -> float:
    """Estimate the solver's peak memory in bytes, from its complex numbers for each range bin."""
    m = max(scene.tx_antennas, scene.rx_antennas)
    length = len(scene.code)
    column = sizes.taps * m
    precoders = 30 * column * m + column**2 / 2
    link = 16 * m * m * max(sizes.taps, length)
    radar = scene.beams * (4 * length + (m * m + 6) * sizes.taps)
    filters = 14 * (length + 2 * sizes.lead) * len(scene.cells) / scene.bins
    return 16.0 * scene.bins * (precoders + link + radar + filters)


def _check_size(scene: Scene, sizes: Sizes) -> None:
    needed = memory_needed(scene, sizes)
    job = f"a design with {scene.bins:,} range bins and {len(scene.cells):,} cells"
    if scene.bins > MOST_BINS:
        raise InputError(
            f"{job} would need about {needed / 1e9:,.1f} GB of memory, and the limit is "
            f"{MOST_BINS:,} range bins; use a higher PRF or a lower chip rate"
        )
    check_memory(job, needed)
