"""The ocean model's stencils. Fields are [y, x], at unit spacing."""

from numba import types

from worker.kernels.compiler import Floats, kernel

_PLANE = types.float64[:, ::1]


@kernel(types.void(_PLANE, _PLANE, _PLANE))
def arakawa(a: Floats, b: Floats, out: Floats) -> None:
    """J(a, b) on the interior, conserving energy and enstrophy: the mean of a_x b_y - a_y b_x,
    (a b_y)_x - (a b_x)_y and (b a_x)_y - (b a_y)_x. The suffixes are south, middle and north."""
    for j in range(len(out)):
        a_s, a_m, a_n = a[j], a[j + 1], a[j + 2]
        b_s, b_m, b_n = b[j], b[j + 1], b[j + 2]
        row = out[j]
        for w in range(len(row)):
            c, e = w + 1, w + 2
            plain = (a_m[e] - a_m[w]) * (b_n[c] - b_s[c]) - (a_n[c] - a_s[c]) * (b_m[e] - b_m[w])
            east = a_m[e] * (b_n[e] - b_s[e]) - b_m[e] * (a_n[e] - a_s[e])
            west = a_m[w] * (b_n[w] - b_s[w]) - b_m[w] * (a_n[w] - a_s[w])
            north = b_n[c] * (a_n[e] - a_n[w]) - a_n[c] * (b_n[e] - b_n[w])
            south = b_s[c] * (a_s[e] - a_s[w]) - a_s[c] * (b_s[e] - b_s[w])
            row[w] = (plain + (east - west) + (north - south)) * (1 / 12)


@kernel(types.void(_PLANE, _PLANE))
def solve_columns(inverse_pivots: Floats, values: Floats) -> None:
    """In place, by Thomas's method: each column's system, with ones beside the diagonal."""
    count, width = values.shape
    for i in range(width):
        values[0, i] *= inverse_pivots[0, i]
    for j in range(1, count):
        row, below, inverse = values[j], values[j - 1], inverse_pivots[j]
        for i in range(width):
            row[i] = (row[i] - below[i]) * inverse[i]
    for j in range(count - 2, -1, -1):
        row, above, inverse = values[j], values[j + 1], inverse_pivots[j]
        for i in range(width):
            row[i] -= above[i] * inverse[i]
