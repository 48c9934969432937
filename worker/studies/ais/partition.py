"""From k eigenvectors to k sets, by the inner-simplex rule of PCCA."""

import numpy as np
from scipy import linalg

from worker.kernels.compiler import Floats

# In a closed flow a box's memberships sum to one. In a leaky one they fade away from the sets.
_LEAST_TOTAL_MEMBERSHIP = 0.25


def memberships(vectors: Floats) -> Floats:
    """[set, box]: the combinations that are 1 at one set's most typical box, 0 at the others'."""
    scaled = vectors / abs(vectors).max(axis=1, keepdims=True)
    _, pivots = linalg.qr(scaled, mode="r", pivoting=True)
    return np.asarray(np.clip(linalg.solve(scaled[:, pivots[: len(scaled)]], scaled), 0, 1))


def assign(membership: Floats) -> np.ndarray:
    """Each box's set, or -1."""
    belongs = membership.sum(axis=0) >= _LEAST_TOTAL_MEMBERSHIP
    return np.where(belongs, membership.argmax(axis=0), -1).astype(np.int16)


def contested(membership: Floats, labels: np.ndarray, core_share: float) -> np.ndarray:
    return np.asarray(
        (labels >= 0) & (membership.max(axis=0) < core_share * membership.sum(axis=0))
    )
