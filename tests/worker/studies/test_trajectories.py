import numpy as np
import pyproj
import pytest
from scipy import stats

from api_schemas.outcomes import Outcome
from tests.support import seas
from tests.support.references import LEFT_ATTRACTOR, gyre, solve
from tests.support.seas import DAY, METRES_PER_DEGREE

STILL = {"kind": "double_gyre", "amplitude": 0, "alpha": 0}
POINTS = [[0.3, 0.6], [0.75, 0.4], [1.4, 0.7]]
SPHERE = pyproj.Geod(a=6371e3, f=0)


@pytest.mark.parametrize("duration", [17, -9])
def test_paths_match_scipy_at_other_parameters(study, duration):
    parameters = {"amplitude": 0.13, "epsilon": 0.22, "omega": 0.5, "alpha": 0.01, "phase": 1.0}
    flow = {"kind": "double_gyre", **parameters}
    result = study("trajectories", flow=flow, points=POINTS, start=3, duration=duration)
    expected = [solve(lambda t, z: gyre(t, z, **parameters), p, 3, duration) for p in POINTS]
    np.testing.assert_allclose(result["final"], expected, atol=1e-5)
    assert result["time"][[0, -1]] == pytest.approx([3, 3 + duration])


def test_runge_kutta_converges_at_fourth_order(study):
    steps, exact = [0.2, 0.1, 0.05, 0.025], [solve(gyre, point, 0, 10) for point in POINTS]
    ends = [study("trajectories", points=POINTS, duration=10, step=h)["final"] for h in steps]
    errors = [np.linalg.norm(end - exact) for end in ends]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(4, abs=0.15)


def test_the_twelve_stage_scheme_converges_at_eighth_order_or_better(study):
    steps, exact = [1, 0.5, 0.25], [solve(gyre, point, 0, 10) for point in POINTS]
    inputs = {"points": POINTS, "duration": 10, "scheme": "rk8"}
    errors = [
        np.linalg.norm(study("trajectories", step=h, **inputs)["final"] - exact) for h in steps
    ]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] > 7.8  # its constant is tiny


def test_heun_converges_at_second_order(study):
    steps, exact = [0.1, 0.05, 0.025], [solve(gyre, point, 0, 10) for point in POINTS]
    inputs = {"points": POINTS, "duration": 10, "noise": {"sigma": 1e-12}}
    errors = [
        np.linalg.norm(study("trajectories", step=h, **inputs)["final"] - exact) for h in steps
    ]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(2, abs=0.15)


def test_the_default_centre_is_a_periodic_orbit(study):
    final = study("trajectories", points=[LEFT_ATTRACTOR])["final"]
    np.testing.assert_allclose(final, [LEFT_ATTRACTOR], atol=2e-6)


def test_noise_is_gaussian_and_independent_between_axes_steps_and_particles(study):
    inputs = {"flow": STILL, "noise": {"sigma": 2}, "boundary": "open", "duration": 2, "step": 1}
    paths = study("trajectories", points=[[0, 0]] * 100_000, seed=1, **inputs)["paths"]
    draws = np.diff(paths, axis=1).reshape(-1, 4) / 2
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    assert np.mean(abs(draws) > 3.5) == pytest.approx(2 * stats.norm.sf(3.5), rel=0.25)
    with_neighbours = np.hstack([draws[1:], draws[:-1]])
    np.testing.assert_allclose(np.cov(with_neighbours.T), np.eye(8), atol=0.018)


def test_a_path_depends_only_on_the_seed_and_its_index(study):
    inputs = {"noise": {"sigma": 0.05}, "seed": 5, "control": {}}
    few = study("trajectories", points=POINTS, path_points=2, **inputs)
    many = study("trajectories", points=POINTS * 300, **inputs)
    assert few["final"].tobytes() == many["final"][:3].tobytes()
    assert len(np.unique(many["final"], axis=0)) == 900


def test_a_corral_of_no_radius_gives_the_ornstein_uhlenbeck_variance(study):
    control = {"center": [1, 2], "radius": 0, "gain": 0.5}
    inputs = {"flow": STILL, "noise": {"sigma": 0.1}, "boundary": "open", "control": control}
    final = study("trajectories", points=[[0, 0]] * 40_000, path_points=2, seed=1, **inputs)[
        "final"
    ]
    assert final.mean(axis=0) == pytest.approx([1, 2], abs=0.002)
    assert final.var(axis=0) == pytest.approx([0.01, 0.01], rel=0.025)


def test_the_corral_obeys_its_radius_speed_cap_and_region(study):
    left = {"kind": "box", "x": [None, 5]}
    control = {"center": [0, 0], "radius": 0.5, "gain": 0.2, "max_speed": 0.3, "within": left}
    points = [[0.4, 0], [0, 1], [-3, -4], [6, 0]]
    final = study("trajectories", flow=STILL, points=points, duration=2, control=control)["final"]
    expected = [[0.4, 0], [0, np.exp(-0.4)], [-2.64, -3.52], [6, 0]]
    np.testing.assert_allclose(final, expected, atol=1e-8)


def test_reflecting_walls_even_particles_out_and_absorbing_ones_stop_them(study):
    inputs = {"flow": STILL, "noise": {"sigma": 0.5}, "step": 0.05, "seed": 1, "path_points": 2}
    final = study("trajectories", points=[[0.1, 0.1]] * 5000, **inputs)["final"]
    assert stats.kstest(np.ravel(final / [2, 1]), "uniform").pvalue > 0.01
    absorbed = study("trajectories", points=[[0.1, 0.1]] * 50, boundary="absorb", **inputs)
    assert (absorbed["outcome"] == Outcome.LEFT_DATA).all()


def test_a_steady_current_follows_a_rhumb_line_across_180(study):
    currents = seas.sea(lambda x, y, t: (0.3, 0.2), lon=(170, 190, 41), lat=(55, 65, 41))
    final = study("trajectories", currents, points=[[179, 60], [-181, 60]], duration="10d")["final"]
    lat = 60 + 0.2 * 10 * DAY / METRES_PER_DEGREE
    turn = 1.5 * np.degrees(np.diff(np.arctanh(np.sin(np.radians([60, lat])))))[0]
    np.testing.assert_allclose(final, [[179 + turn, lat], [-181 + turn, lat]], atol=1e-6)


@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
def test_a_global_grid_has_no_seam(study, interpolation):
    def wavy(x, y, t):
        return 1 + 0.5 * np.sin(np.radians(x)), 0 * x

    inputs = {"points": [[-3, 0]], "duration": "8d", "interpolation": interpolation}
    ends = [
        study("trajectories", seas.sea(wavy, lon=lon, lat=(-5, 5, 6)), **inputs)["final"]
        for lon in ((0, 358, 180), (-180, 178, 180), (20, 420, 201))
    ]
    assert ends[0][0, 0] > 3
    np.testing.assert_allclose(ends[1:], [ends[0]] * 2, atol=1e-7)


@pytest.mark.parametrize(("interpolation", "order"), [("linear", 2), ("cubic", 3)])
def test_interpolation_converges_at_its_order(study, interpolation, order):
    def velocity(x, y, t):
        return np.sin(2 * y) * (1 + t / 10) / 5, np.cos(3 * x) / 5

    points = np.random.default_rng(1).uniform(-1.9, 1.9, (200, 2))
    exact = [solve(lambda t, z: velocity(*z, t), point, 1, 0.02) for point in points]
    errors, counts = [], np.array([20, 40, 80])
    for n in counts:
        currents = seas.plane(velocity, (-2, 2, n + 1), (-2, 2, n + 1), (0, 2, 3))
        inputs = {"points": points.tolist(), "start": 1, "duration": 0.02}
        errors.append(
            np.linalg.norm(
                study("trajectories", currents, interpolation, **inputs)["final"] - exact
            )
        )
    assert order - 0.2 < -np.polyfit(np.log(counts), np.log(errors), 1)[0] < order + 0.7


@pytest.mark.parametrize("lat", [0, 70])
def test_diffusion_on_the_sphere_has_variance_2dt_at_any_latitude(study, lat):
    currents = seas.sea(seas.still, lon=(-20, 20, 11), lat=(lat - 8, lat + 8, 11))
    inputs = {"duration": "10d", "noise": {"diffusivity": 500}, "seed": 1, "path_points": 2}
    x, y = study("trajectories", currents, points=[[0, lat]] * 40_000, **inputs)["final"].T
    bearing, _, metres = SPHERE.inv(0 * x, 0 * y + lat, x, y)
    variances = [np.mean((metres * f(np.radians(bearing))) ** 2) for f in (np.sin, np.cos)]
    assert variances == pytest.approx([2 * 500 * 10 * DAY] * 2, rel=0.025)


def test_the_corral_on_the_sphere_flies_a_great_circle(study):
    currents = seas.sea(seas.still, lon=(-20, 20, 11), lat=(50, 70, 11))
    control = {"center": [5, 62], "radius": "10km", "gain": "0.1/d"}
    inputs = {"points": [[-3, 58]], "duration": "5d", "control": control}
    bearing, _, metres = SPHERE.inv(5, 62, -3, 58)
    expected = SPHERE.fwd(5, 62, bearing, metres * np.exp(-0.5))[:2]
    np.testing.assert_allclose(
        study("trajectories", currents, **inputs)["final"][0], expected, 1e-7
    )


def test_each_particle_has_an_outcome_and_none_hops_an_islet(study):
    def islet(x, y):
        return (abs(x - 8) < 0.1) & (abs(y - 40) < 0.1)

    currents = seas.sea(lambda x, y, t: (1 + 0 * x, 0 * x), land=islet)
    result = study("trajectories", currents, points=[[1, 42], [6, 40], [9, 42]], duration="4d")
    assert list(result["outcome"]) == [Outcome.INSIDE, Outcome.BEACHED, Outcome.LEFT_DATA]
    assert 7.875 <= result["final"][1, 0] <= 8
    to_edge = METRES_PER_DEGREE * np.cos(np.radians(42)) / DAY
    assert result["elapsed"][2] == pytest.approx(to_edge, rel=1e-3)
    assert np.isnan(result["paths"][1:, -1]).all()
