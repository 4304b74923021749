"""A MIMO filter as sparse matrices that act on long codewords."""

from scipy import sparse

from wavesim.model.arrays import Complex, Index


def sparse_matrices(lags: Index, taps: Complex, bins: int) -> list[sparse.csr_array]:
    """`codeword_matrices` in time order: G, and then the G_i of the neighbouring codewords."""
    _, k, m = taps.shape
    matrices = {0: sparse.csr_array((k * bins, m * bins), dtype=complex)}
    for lag, tap in zip(lags.tolist(), taps, strict=True):
        for neighbour in {-lag // bins, (bins - 1 - lag) // bins}:
            part = sparse.kron(sparse.eye_array(bins, k=-lag - neighbour * bins), tap, "csr")
            matrices[neighbour] = matrices.get(neighbour, 0) + part
    return list(matrices.values())
