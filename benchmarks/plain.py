"""The obvious parallel numba loops, with the schemes and steps that Corral uses."""

import math

import numba
import numpy as np

CENTER_X, CENTER_Y, RADIUS = 0.48759, 0.534696, 0.4


@numba.njit(fastmath=True)
def velocity(t, x, y, gain):
    a = 0.15 * math.sin(math.pi / 10 * t)
    f = a * x * x + (1 - 2 * a) * x
    speed = math.pi * 0.1
    u = -speed * math.sin(math.pi * f) * math.cos(math.pi * y) - 0.005 * x
    v = speed * math.cos(math.pi * f) * math.sin(math.pi * y) * (2 * a * x + 1 - 2 * a) - 0.005 * y
    if gain > 0 and (x - CENTER_X) ** 2 + (y - CENTER_Y) ** 2 > RADIUS**2:
        return u - gain * (x - CENTER_X), v - gain * (y - CENTER_Y)
    return u, v


@numba.njit(parallel=True, fastmath=True)
def flow_map(start_x, start_y, dt, steps):
    ends = np.empty((2, len(start_x)))
    for i in numba.prange(len(start_x)):
        x, y = start_x[i], start_y[i]
        for step in range(steps):
            t = step * dt
            u1, v1 = velocity(t, x, y, 0.0)
            u2, v2 = velocity(t + dt / 2, x + dt / 2 * u1, y + dt / 2 * v1, 0.0)
            u3, v3 = velocity(t + dt / 2, x + dt / 2 * u2, y + dt / 2 * v2, 0.0)
            u4, v4 = velocity(t + dt, x + dt * u3, y + dt * v3, 0.0)
            x += dt / 6 * (u1 + 2 * u2 + 2 * u3 + u4)
            y += dt / 6 * (v1 + 2 * v2 + 2 * v3 + v4)
        ends[0, i], ends[1, i] = x, y
    return ends


@numba.njit(parallel=True, fastmath=True)
def escape_times(particles, sigma, gain, dt, steps, edge):
    times = np.full(particles, steps * dt)
    for i in numba.prange(particles):
        x, y = CENTER_X, CENTER_Y
        for step in range(steps):
            kick_x = sigma * math.sqrt(dt) * np.random.standard_normal()
            kick_y = sigma * math.sqrt(dt) * np.random.standard_normal()
            u1, v1 = velocity(step * dt, x, y, gain)
            u2, v2 = velocity((step + 1) * dt, x + dt * u1 + kick_x, y + dt * v1 + kick_y, gain)
            x = 2 - abs(2 - abs(x + dt / 2 * (u1 + u2) + kick_x))
            y = 1 - abs(1 - abs(y + dt / 2 * (v1 + v2) + kick_y))
            if x > edge:
                times[i] = (step + 1) * dt
                break
    return times
