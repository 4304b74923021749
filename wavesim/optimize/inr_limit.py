"""The limit on interference over noise (I/N), as more constraints on the codebook.

    q_nᴴ Z_j q_n ≤ limit · P_u ‖q‖²

That is the form of a cell's SDR constraint, with the matched filter q_n and a constant budget. So
the solvers list these constraints after those of the SDRs, and treat both kinds alike.
"""

import numpy as np

from wavesim.model.arrays import Index, Real
from wavesim.model.errors import InfeasibleError
from wavesim.model.scene import Scene, cell_name
from wavesim.model.units import db


def limited_cells(scene: Scene, any_offset: bool = False) -> Index:
    """The cells that need a constraint on their I/N. Without a limit there are none.

    Over all timing offsets, the cells of a beam meet the same interference, so one stands for all.
    """
    if scene.max_inr is None:
        return np.zeros(0, int)
    if any_offset:
        return np.unique(scene.cells[:, 1], return_index=True)[1]
    return np.arange(len(scene.cells))


def check_inr(scene: Scene, loads: Real) -> None:
    """Raise `InfeasibleError` if a link that does not adapt breaks the limit.

    `loads` is the I/N over its limit, for each of the `limited_cells`.
    """
    if scene.max_inr is not None and loads.max() > 1 + 1e-9:
        raise InfeasibleError(
            f"max_inr: the limit is {db(scene.max_inr):.2f} dB, but the I/N in "
            f"{cell_name(scene, int(loads.argmax()))} is {db(loads.max() * scene.max_inr):.2f} dB "
            "if only the radar adapts. The radar cannot change its I/N; use a method in which the "
            "link adapts, such as joint or power-control"
        )
