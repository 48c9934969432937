"""The paper's equations, written plainly and solved by SciPy."""

import numpy as np
from scipy.integrate import solve_ivp

LEFT_ATTRACTOR = [0.48759, 0.534696]


def gyre(t, z, amplitude=0.1, epsilon=0.15, omega=np.pi / 10, alpha=0.005, phase=0.0):
    x, y = z
    a = epsilon * np.sin(omega * t + phase)
    f, slope = a * x**2 + (1 - 2 * a) * x, 2 * a * x + 1 - 2 * a
    return np.array(
        [
            -np.pi * amplitude * np.sin(np.pi * f) * np.cos(np.pi * y) - alpha * x,
            np.pi * amplitude * np.cos(np.pi * f) * np.sin(np.pi * y) * slope - alpha * y,
        ]
    )


def solve(velocity, point, start, duration):
    span = (start, start + duration)
    return solve_ivp(velocity, span, point, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]


def exponent(velocity, point, start, duration, reach=1e-6):
    columns = [
        (solve(velocity, point + h, start, duration) - solve(velocity, point - h, start, duration))
        for h in reach * np.eye(2)
    ]
    return np.log(np.linalg.norm(np.transpose(columns) / (2 * reach), 2)) / abs(duration)
