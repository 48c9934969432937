import numpy as np
import pytest

from api_schemas.frame import Frame
from tests.support import seas
from tests.support.references import exponent, gyre
from tests.support.seas import DAY, METRES_PER_DEGREE
from worker.numerics import ridges
from worker.numerics.ridges import RidgeTracer
from worker.studies.ftle import study as ftle_study

STENCILS = pytest.mark.parametrize("stencil", ["grid", "auxiliary"])


def grid(x, y, nx=21, ny=21):
    return {"x": x, "y": y, "nx": nx, "ny": ny}


@STENCILS
@pytest.mark.parametrize(("duration", "rate"), [(2, 0.3), (-2, 0.1)])
def test_a_linear_saddle_gives_its_rates_up_to_the_edges(study, stencil, duration, rate):
    currents = seas.plane(lambda x, y, t: (0.3 * x, -0.1 * y))
    inputs = {"grid": grid([-0.5, 0.5], [-0.5, 0.5]), "duration": duration, "stencil": stencil}
    result = study("ftle", currents, **inputs)
    np.testing.assert_allclose(result["ftle"], rate, atol=1e-6)
    assert result.summary["ridge_count"] == 0


@STENCILS
@pytest.mark.parametrize("duration", [12, -12])
def test_the_gyre_matches_scipy_at_an_asymmetric_point(study, stencil, duration):
    around = grid([0.699, 0.702], [0.298, 0.301], 4, 4)
    result = study("ftle", grid=around, start=3, duration=duration, stencil=stencil)
    expected = exponent(gyre, np.array([0.7, 0.3]), 3, duration)
    assert result["ftle"][2, 1] == pytest.approx(expected, abs=2e-5)


@STENCILS
def test_rigid_rotation_of_the_sphere_stretches_nothing(study, stencil):
    """About an axis through the equator, so particles change latitude by several degrees."""

    def rotation(x, y, t):
        lon, lat = np.radians([x, y])
        return np.sin(lat) * np.cos(lon), -np.sin(lon)

    currents = seas.sea(rotation, lon=(30, 110, 161), lat=(40, 75, 141))
    inputs = {"grid": grid([60, 61], [65, 66], 41, 41), "duration": "10d", "stencil": stencil}
    assert abs(study("ftle", currents, "cubic", **inputs)["ftle"]).max() < 3e-5


def test_shear_on_the_sphere_is_measured_per_day(study):
    def shear(x, y, t):
        return 0.1 * (y - 60) * np.cos(np.radians(y)) * METRES_PER_DEGREE / DAY, 0 * x

    currents = seas.sea(shear, lat=(55, 65, 101))
    result = study("ftle", currents, "cubic", grid=grid([4, 6], [59, 61]), duration="10d")
    stretch = np.linalg.norm([[1, np.cos(np.radians(60))], [0, 1]], 2)
    assert result["ftle"][10, 10] == pytest.approx(np.log(stretch) / 10, rel=1e-4)


def test_land_and_lost_particles_have_no_value(study):
    currents = seas.sea(lambda x, y, t: (0.3 + 0 * x, 0 * x), land=seas.island)
    result = study("ftle", currents, grid=grid([0, 10], [39.6, 40.4], 41, 5), duration="5d")
    row = dict(zip(result["x"], result["ftle"][2], strict=True))
    assert np.isnan([row[6.5], row[8], row[9.5]]).all()  # beaches, on land, leaves
    assert np.nanmax(abs(result["ftle"][:, :20])) < 2e-3  # only the meridians' convergence
    assert "beached" in result.summary["warnings"][0]


def test_a_ring_is_traced_as_one_ordered_line():
    x, y = np.linspace(-2, 2, 201), np.linspace(-1.5, 1.5, 151)
    field = np.exp(-(((np.hypot(x, y[:, None]) - 1) / 0.2) ** 2))
    tracer = RidgeTracer(x, y, Frame())
    crests = [tracer.crests(field.__getitem__, strip, 0.5) for strip in tracer.strips()]
    ridge, index = tracer.join(crests)
    assert len(crests) == 2
    assert not index.any()
    np.testing.assert_allclose(np.hypot(*ridge.T), 1, atol=0.004)
    turning = np.diff(np.unwrap(np.arctan2(*ridge.T)))
    assert abs(turning.sum()) == pytest.approx(2 * np.pi) == abs(turning).sum()


@STENCILS
@pytest.mark.parametrize("band_rows", [2, 3, 17])
def test_bands_strips_and_stages_leave_no_trace(study, monkeypatch, stencil, band_rows):
    currents = seas.sea(seas.eddies((6, 40), (7, 41), (9, 39), drift=0.05), land=seas.island)
    inputs = {"grid": grid([4, 10], [38, 42], 90, 67), "duration": "8d", "stencil": stencil}

    def run(bands):
        monkeypatch.setattr(ftle_study.FtleStudy, "split", lambda *_: [None] * bands)
        return study("ftle", currents, ridge_threshold=0.3, **inputs)

    whole = run(1)
    monkeypatch.setattr(ftle_study, "_NODES_FOR_STAGES", 0)
    monkeypatch.setattr(ridges, "_STRIP_ROWS", 5)
    cut = run(67 // band_rows)
    assert whole.summary["ridge_count"] > 1
    for name in ("ftle", "outcome", "ridge_index"):
        np.testing.assert_array_equal(cut[name], whole[name])
    np.testing.assert_allclose(cut["ridges"], whole["ridges"], atol=1e-10)
    field = cut["ftle"]
    figures = np.nanmin(field), np.nanmean(field), np.nanmax(field), np.isfinite(field).mean()
    summary = [cut.summary[name] for name in ("min", "mean", "max", "valid_fraction")]
    assert summary == pytest.approx(figures, rel=1e-12)
    assert cut.summary["outcomes"] == whole.summary["outcomes"]


def test_the_papers_field_and_its_ridge(study):
    result = study("ftle")
    assert (result.summary["mean"], result.summary["max"]) == pytest.approx((0.1105, 0.302), 2e-3)
    assert 0.35 <= np.linalg.norm(result["ridges"] - [0.48759, 0.534696], axis=1).min() <= 0.41


LINEAR = {"rotation": ("-y", "x"), "stream": ("0.1", "0.03"), "shear": ("0.2*y", "0")}
LINEAR["strain"] = ("0.1*x", "-0.1*y")


@pytest.mark.parametrize("kind", LINEAR)
@pytest.mark.parametrize("source", ["formula", "linear", "cubic"])
@pytest.mark.parametrize(
    "options",
    [{}, {"stencil": "auxiliary"}, {"frames": {"count": 2, "interval": 1, "compose": True}}],
)
def test_a_linear_flow_has_no_ridges(study, kind, source, options):
    """Its FTLE is the same everywhere, but for rounding."""
    u, v = LINEAR[kind]
    inputs = {"grid": {"x": [-1, 1], "y": [-1, 1], "nx": 101, "ny": 101}, "duration": 4, **options}
    if source == "formula":
        flow = {"kind": "formula", "u": u, "v": v, "domain": {"x": [-2, 2], "y": [-2, 2]}}
        result = study("ftle", flow=flow, **inputs)
    else:
        currents = seas.plane(lambda x, y, t: (eval(u), eval(v))).astype(np.float32)
        result = study("ftle", currents, source, **inputs)
    assert len(result["ridges"]) == 0


def test_currents_rounded_to_a_millimetre_a_second_draw_no_ridges(study):
    currents = seas.plane(lambda x, y, t: (np.round(-0.317 * y, 3), np.round(0.317 * x, 3)))
    grid = {"x": [-1, 1], "y": [-1, 1], "nx": 101, "ny": 101}
    summary = study("ftle", currents, grid=grid, duration=5).summary
    assert summary["ridge_count"] == 0
    assert "no ridges are drawn" in summary["warnings"][0]


def shear_layer(x, y, t):
    """In a strong stream, which makes the rounding of the velocity large."""
    return 0.4 + 0.1 * np.tanh(y / 0.3), 0


@pytest.mark.parametrize("stencil", ["grid", "auxiliary"])
def test_a_broad_ridge_is_kept_on_a_fine_grid(study, stencil):
    grid = {"x": [-0.08, 0.08], "y": [-0.2, 0.2], "nx": 41, "ny": 100}
    result = study("ftle", seas.plane(shear_layer), "cubic", grid=grid, duration=1, stencil=stencil)
    assert len(result["ridges"]) > 30
    assert abs(result["ridges"][:, 1]).max() < 0.06  # within the data's cell


def test_a_ridge_level_above_the_one_asked_for_is_stated(study):
    grid = {"x": [-1, 1], "y": [-1, 1], "nx": 21, "ny": 40}
    summary = study("ftle", seas.plane(shear_layer), grid=grid, duration=0.4).summary
    assert summary["ridge_count"] == 1
    assert "above `ridge_threshold`" in summary["warnings"][0]
