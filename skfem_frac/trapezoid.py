"""The trapezoidal rule in ln s for (sin πa / π) ∫_0^∞ s^(a-1) g(s) ds, with 0 < a < 1.

For g = exp(-st) the integral is t^-a / Γ(1 - a), and for g = 1 / (s + λ) it is λ^(a-1). The error
for the first is a few times exp(-π² / spacing) (Trefethen and Weideman, SIAM Review 56, 2014).
"""

from typing import Any

import numpy as np


def node_weights(a: Any, spacing: float, nodes: Any) -> Any:
    """For nodes s that lie `spacing` apart in ln s."""
    return spacing * np.sin(np.pi * np.minimum(a, 1 - a)) / np.pi * nodes**a


def tail_factor(power: Any, spacing: float) -> Any:
    """The sum of a term and all beyond it, over that term, where they fall like this power of s."""
    return -1 / np.expm1(-spacing * power)
