"""The sums over the past of a whole record on a uniform grid."""

import numpy as np
from scipy.fft import irfft, rfft
from scipy.linalg import toeplitz

_DIRECT = 128


def causal_convolution(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Row n is Σ_{j<=n} weights[n - j] rows[j].

    One FFT would spread the rounding of late, large values over early, small ones. So each half of
    a block acts on the next by an FFT of its own (Hairer, Lubich and Schlichte, SIAM J. Sci. Stat.
    Comput. 6, 1985).
    """
    if np.iscomplexobj(rows):
        return causal_convolution(weights, rows.real) + 1j * causal_convolution(weights, rows.imag)
    count, columns = rows.shape
    levels = (max(count - 1, 0) // _DIRECT).bit_length()
    half = -(-count // 2**levels)
    half = half if levels == 0 else -(-half // 16) * 16
    weights = np.pad(weights, (0, (half << levels) - count))
    series = np.pad(rows.T, [(0, 0), (0, len(weights) - count)])
    sums = series.reshape(-1, half) @ np.triu(toeplitz(weights[:half]))
    for _ in range(levels):
        earlier = rfft(series.reshape(-1, 2, half)[:, 0], 2 * half)
        later = irfft(earlier * rfft(weights[: 2 * half]), 2 * half)[:, half:]
        sums.reshape(-1, 2, half)[:, 1] += later
        half *= 2
    return sums.reshape(columns, len(weights))[:, :count].T
