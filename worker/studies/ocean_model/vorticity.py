"""The barotropic vorticity equation in a closed unit square, with psi = 0 on its walls:

    zeta_t + epsilon J(psi, zeta) + psi_x = -mu zeta - sin(2 pi y) + 2 pi alpha sin(omega t)

The paper prints +mu, with which it blows up. Fields are [y, x], on nodes that include the walls.
"""

import math

import numpy as np
from scipy import fft

from api_schemas.studies.ocean_model import OceanModelSpec
from worker.kernels.compiler import Floats
from worker.kernels.lattices.basin import arakawa, solve_columns


class BasinModel:
    def __init__(self, spec: OceanModelSpec) -> None:
        self._spec = spec
        self._h = 1 / spec.cells
        self.axis = np.linspace(0, 1, spec.cells + 1)
        along = -((2 * np.sin(np.pi / 2 * self.axis[1:-1])) ** 2)
        self._inverse_pivots = np.empty((len(along), len(along)))
        inverse = np.zeros(len(along))
        for row in self._inverse_pivots:
            row[:] = inverse = 1 / (along - 2 - inverse)
        self._wind = -np.sin(2 * np.pi * self.axis[1:-1, None])
        self._zeta = np.zeros((spec.cells - 1, spec.cells - 1))

    def step(self, t: float, dt: float) -> None:
        """Classical Runge-Kutta, on the interior's vorticity."""
        zeta = self._zeta
        k1 = self._tendency(t, zeta)
        k2 = self._tendency(t + dt / 2, zeta + dt / 2 * k1)
        k3 = self._tendency(t + dt / 2, zeta + dt / 2 * k2)
        k4 = self._tendency(t + dt, zeta + dt * k3)
        self._zeta = zeta + dt / 6 * (k1 + 2 * (k2 + k3) + k4)

    def streamfunction(self) -> Floats:
        return self._solve_poisson(self._zeta)

    def _solve_poisson(self, zeta: Floats) -> Floats:
        """Sines are the eigenvectors along x, and each leaves a tridiagonal system along y."""
        modes = fft.dst(zeta, 1)
        solve_columns(self._inverse_pivots, modes)
        psi = np.zeros((len(self.axis), len(self.axis)))
        np.multiply(fft.idst(modes, 1, overwrite_x=True), self._h**2, psi[1:-1, 1:-1])
        return psi

    def _tendency(self, t: float, zeta: Floats) -> Floats:
        spec = self._spec
        psi = self._solve_poisson(zeta)
        season = 2 * math.pi * spec.alpha * math.sin(spec.omega * t)
        change = (psi[1:-1, :-2] - psi[1:-1, 2:]) * (spec.cells / 2)
        change += self._wind + season - spec.mu * zeta
        if spec.epsilon:
            # Bottom friction sets no condition on the walls' vorticity, so it is extrapolated.
            change -= spec.epsilon / self._h**2 * arakawa_jacobian(psi, _extrapolated(zeta))
        return change


def arakawa_jacobian(a: Floats, b: Floats) -> Floats:
    """J(a, b) on the interior of a grid of unit spacing."""
    jacobian = np.empty((len(a) - 2, a.shape[1] - 2))
    arakawa(a, b, jacobian)
    return jacobian


def stommel(mu: float, x: Floats, y: Floats) -> Floats:
    """The steady solution for epsilon = alpha = 0."""
    k = 2 * np.pi
    slow, fast = np.sort(np.roots([mu, 1, -mu * k * k]))[::-1]
    east, west = np.linalg.solve([[np.exp(-slow), 1], [1, np.exp(fast)]], [1, 1])
    profile = 1 - east * np.exp(slow * (x - 1)) - west * np.exp(fast * x)
    return np.outer(np.sin(k * y), profile) / (mu * k * k)


def _extrapolated(interior: Floats) -> Floats:
    whole = np.zeros((len(interior) + 2, len(interior) + 2))
    whole[1:-1, 1:-1] = interior
    for lines in (whole, whole.T):
        lines[0], lines[-1] = 2 * lines[1] - lines[2], 2 * lines[-2] - lines[-3]
    return whole
