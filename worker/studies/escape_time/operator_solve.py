"""The mean exit time from every node of a lattice, and how particles are lost.

The backward Kolmogorov equation, T_t + u . grad T + D laplacian T = -1 with T = 0 outside, becomes

    T = b + M T = b + M b + M^2 b + ...

where M is one sweep of the lattice, and b the time survived within a sweep.
"""

import numpy as np
from scipy.sparse import linalg

from api_schemas.outcomes import Outcome
from worker.kernels.compiler import Floats
from worker.model.errors import StudyError
from worker.studies.escape_time.operator_lattice import ExitLattice

_TOLERANCE = 1e-3
# After so many, a linear solve is tried even if the slowest leak does not show it to be safe.
_FIRST_SWEEPS = 12
_SWEEPS_WORTH_A_SOLVE = 4
_MOST_SWEEPS = 300
_NEGLIGIBLE_SURVIVAL = 1e-7
# A linear solve forms 1 - eigenvalue, which rounding spoils beyond about this many sweeps.
_LONGEST_SOLVABLE = 1e9
_KRYLOV_SIZE = 150


def mean_exit_time(lattice: ExitLattice) -> Floats:
    """Sweep until the survivors from every node leak at one rate, then sum the geometric tail.

    That rate is the flux over the survivors. Both are sums of positive terms, so it is accurate
    however small it is. Where the survivors are slow to mix, a linear solve finishes sooner.
    """
    zero = np.zeros(lattice.active.shape)
    first_sweep = lattice.sweep(zero, gained=1)
    lived = first_sweep
    flux = lattice.sweep(zero, if_lost=1)
    total = zero
    surviving = 1.0 * lattice.active
    gap = np.inf
    untried = True
    for sweep in range(_MOST_SWEEPS):
        left = surviving > _NEGLIGIBLE_SURVIVAL
        if not left.any():
            return total
        rates = np.maximum(flux[left] / surviving[left], 1e-290)
        # The tail from each node lies between those of the fastest and the slowest leak.
        least, most = (total + lived / min(rate, 1) for rate in (rates.max(), rates.min()))
        before = gap
        with np.errstate(over="ignore"):
            gap = min(np.max((most - least)[left] / least[left].clip(1e-290)), 1e300)
        if gap <= _TOLERANCE:
            return (least + most) / 2
        is_slow = gap * min(gap / before, 1) ** _SWEEPS_WORTH_A_SOLVE > _TOLERANCE
        longest = (least if sweep >= _FIRST_SWEEPS else most).max()
        if is_slow and untried and sweep > 1 and longest < _LONGEST_SOLVABLE * lattice.sweep_time:
            untried = False
            if (solved := _solve(lattice, first_sweep)) is not None:
                return solved
        total = total + lived
        surviving = surviving - flux
        lived = lattice.sweep(lived)
        flux = lattice.sweep(flux)
    raise StudyError(
        "The region holds two or more traps that hardly exchange particles, so no one escape "
        "rate settles. Draw `stay_in` around one of them, or raise the noise."
    )


def loss_chance(lattice: ExitLattice, loss: Outcome) -> Floats:
    """From each node, the chance that a particle's time ends in this way.

    Once the survivors from every node are lost in the same proportions, the rest follow them.
    """
    total = zero = np.zeros(lattice.active.shape)
    if not np.any(lattice.loss == loss):
        return zero
    flux, part = (lattice.sweep(zero, lost) for lost in (1.0, 1.0 * (lattice.loss == loss)))
    surviving = 1.0 * lattice.active
    for _ in range(_MOST_SWEEPS):
        total = total + part
        surviving = surviving - flux
        flux = lattice.sweep(flux)
        part = lattice.sweep(part)
        share = part / np.maximum(flux, 1e-290)
        left = surviving > _NEGLIGIBLE_SURVIVAL
        if not left.any() or (flux[left].all() and np.ptp(share[left]) < _TOLERANCE):
            break
    # Beyond the edge, a particle is lost where it is.
    return np.where(lattice.active, total + surviving * share, lattice.loss == loss).clip(0, 1)


def _solve(lattice: ExitLattice, first_sweep: Floats) -> Floats | None:
    """T = first_sweep + M T. A residual of some share of the right side errs by that share."""

    def imbalance(times: Floats) -> Floats:
        return times - lattice.sweep(times).ravel()

    size = first_sweep.size
    wanted = first_sweep.ravel()
    operator = linalg.LinearOperator((size, size), imbalance, dtype=float)
    times, _ = linalg.gmres(operator, wanted, rtol=1e-4, restart=_KRYLOV_SIZE, maxiter=4)
    converged = abs(imbalance(times) - wanted).max() < 10 * _TOLERANCE * wanted.max()
    return times.reshape(first_sweep.shape) if converged else None
