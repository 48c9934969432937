import numpy as np
import pytest
from scipy import linalg, sparse, special

from api_schemas.frame import Frame
from api_schemas.grid import Grid
from tests.support import seas
from tests.support.references import LEFT_ATTRACTOR
from worker.studies.ais import study as ais
from worker.studies.ais.boxes import Boxes
from worker.studies.ais.tiles import TiledBlur

STILL = {"kind": "double_gyre", "amplitude": 0, "alpha": 0}
LEFT_CORRAL = {"within": {"kind": "box", "x": [None, 1]}}
SEA_GRID = {"x": [0.5, 9.5], "y": [37, 43], "nx": 54, "ny": 48}


def gyre_grid(nx, ny):
    return {"x": [0, 2], "y": [0, 1], "nx": nx, "ny": ny}


def at(result, name, x, y, axes=("x", "y")):
    return result[name][abs(result[axes[1]] - y).argmin(), abs(result[axes[0]] - x).argmin()]


@pytest.mark.parametrize(
    ("spreading", "tolerance"),
    [({"kick": 0.2}, 2e-4), ({"noise": {"sigma": 0.2}, "samples": 400, "seed": 1}, 4e-3)],
)
def test_diffusion_in_a_box_has_the_laplacians_spectrum(study, spreading, tolerance):
    result = study("ais", flow=STILL, grid=gyre_grid(40, 20), duration=1, **spreading)
    variance = 0.2**2 + 0.05**2 / 6  # the boxes add the second part
    expected = np.exp(-variance / 2 * np.pi**2 * np.array([0, 0.25, 1, 1]))
    np.testing.assert_allclose(result["eigenvalues"], expected, atol=tolerance)
    assert [s["area_fraction"] for s in result.summary["sets"]] == pytest.approx(
        [0.5] * 2, abs=0.02
    )
    assert result.summary["weighting"] == "stationary"


def dense_operator(study, grid, kick, **inputs):
    """The paper's matrix, entry by entry, with one reflection in each wall."""
    boxes = Boxes.of(Grid(**grid), Frame())
    points = np.reshape(boxes.sample_points(range(boxes.count), 16), (2, -1)).T
    x, y = study("trajectories", points=points.tolist(), path_points=2, **inputs)["final"].T

    def masses(centers, edges):
        images = (centers, -centers, 2 * edges[-1] - centers)
        z = (edges - np.array(images)[..., None]) / kick
        return np.where(z[..., :-1] > 0, -np.diff(special.ndtr(-z)), np.diff(special.ndtr(z))).sum(
            0
        )

    by_x, by_y = (
        masses(*a).reshape(boxes.count, 16, -1) for a in ((x, boxes.x_edges), (y, boxes.y_edges))
    )
    return np.einsum("bsy,bsx->byx", by_y, by_x).reshape(boxes.count, -1) / 16


def stationary_by_elimination(matrix):
    """Grassmann, Taksar and Heyman's method, which never subtracts."""
    p = matrix.copy()
    for n in range(len(p) - 1, 0, -1):
        p[:n, n] /= p[n, :n].sum()
        p[:n, :n] += np.outer(p[:n, n], p[n, :n])
    mass = np.ones(len(p))
    for n in range(1, len(p)):
        mass[n] = mass[:n] @ p[:n, n]
    return mass / mass.sum()


@pytest.mark.parametrize("control", [None, LEFT_CORRAL])
def test_the_matrix_free_operator_matches_a_dense_one(study, control):
    grid = gyre_grid(30, 15)
    result = study("ais", grid=grid, kick=0.08, control=control)
    matrix = dense_operator(study, grid, 0.08, control=control)
    mass = stationary_by_elimination(matrix)
    reversible = (matrix + matrix.T * mass / mass[:, None]) / 2
    expected = np.sort(np.linalg.eigvals(reversible).real)[::-1][:4]
    np.testing.assert_allclose(1 - result["eigenvalues"], 1 - expected, rtol=0.005, atol=1e-10)
    np.testing.assert_allclose(np.log(result["density"].ravel() * 2 / 450), np.log(mass), rtol=0.01)


def test_under_control_a_vanishing_density_still_gives_both_sets(study):
    result = study("ais", grid=gyre_grid(70, 35), control=LEFT_CORRAL)
    assert 0 < result["density"].min() < 1e-15
    assert result.summary["sets"][0]["area_fraction"] == pytest.approx(0.72, abs=0.01)
    assert (at(result, "labels", *LEFT_ATTRACTOR), at(result, "labels", 1.5, 0.46)) == (0, 1)
    assert not at(result, "transition", 1.5, 0.46)
    assert result["transition"].any()


def test_a_set_that_only_drains_is_found_and_the_restriction_is_stated(study):
    result = study(
        "ais", grid=gyre_grid(30, 15), noise={"sigma": 0.02}, control=LEFT_CORRAL, seed=1
    )
    assert at(result, "labels", 1.5, 0.46) == 1
    assert result.summary["kept_fraction"] < 0.9
    assert any("recurrent" in warning for warning in result.summary["warnings"])


def test_an_open_sea_leaks_at_the_rate_of_the_dirichlet_problem(study):
    currents = seas.sea(seas.still, lat=(55, 65, 41))
    grid = {"x": [3, 7], "y": [59.25, 60.75], "nx": 80, "ny": 60}
    result = study("ais", currents, grid=grid, duration="1d", kick="10km")
    # Checking only after each kick moves each edge out by 0.5826 of it.
    sides = np.array([4 * 0.5, 1.5]) * seas.METRES_PER_DEGREE / 1000 + 2 * 0.5826 * 10
    expected = (10**2 + 2.78**2 / 6) / 2 * np.sum((np.pi / sides) ** 2)
    assert -np.log(result["eigenvalues"][0]) == pytest.approx(expected, rel=0.01)
    assert result.summary["weighting"] == "area"
    total = result.summary["sets"][0]["area"] / result.summary["sets"][0]["area_fraction"]
    band = np.diff(np.sin(np.radians(grid["y"])))[0]
    assert total == pytest.approx(6371**2 * np.radians(4) * band)


@pytest.mark.parametrize("spreading", [{"kick": "8km"}, {"noise": {"diffusivity": 40}, "seed": 1}])
def test_coherent_sets_follow_drifting_eddies(study, spreading):
    currents = seas.sea(
        seas.eddies((2, 40), (5, 40), drift=0.15), lon=(-2, 14, 81), days=(0, 10, 21)
    )
    grid = {"x": [0.8, 6.2], "y": [39, 41], "nx": 44, "ny": 22}
    result = study("ais", currents, grid=grid, duration="10d", method="coherent", **spreading)
    assert (at(result, "labels", 2, 40), at(result, "labels", 5, 40)) == (0, 1)
    finals = [at(result, "final_labels", x, 40, ("final_x", "final_y")) for x in (3.5, 6.5)]
    assert finals == [0, 1]
    assert min(described["retention"] for described in result.summary["sets"]) > 0.95


@pytest.mark.parametrize("spreading", [{"kick": "8km"}, {"noise": {"diffusivity": 40}, "seed": 1}])
def test_seas_cut_off_by_land_are_reported(study, spreading):
    currents = seas.sea(seas.still, land=lambda x, y: abs(x - 5) < 1.1)
    result = study("ais", currents, grid=SEA_GRID, duration="10d", **spreading)
    assert result.summary["components"] == 2
    assert [at(result, "labels", x, 40) for x in (2, 5, 8)] == [0, -1, 1]
    assert np.isnan(at(result, "density", 5, 40))
    assert any("exchange no particles" in warning for warning in result.summary["warnings"])


def test_retention_matches_particles_released_in_the_set(study):
    inputs = {"noise": {"sigma": 0.02}, "seed": 1}
    result = study("ais", grid=gyre_grid(40, 20), **inputs)
    boxes, labels = Boxes.of(Grid(**gyre_grid(40, 20)), Frame()), result["labels"].ravel()
    points = np.random.default_rng(2).random((20_000, 2)) * [2, 1]
    points = points[labels[boxes.index_of(*points.T)] == 0]
    final = study("trajectories", points=points.tolist(), path_points=2, **inputs)["final"]
    kept = np.mean(labels[boxes.index_of(*final.T)] == 0)
    assert result.summary["sets"][0]["retention"] == pytest.approx(kept, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_blur_in_tiles_is_the_product_of_its_matrices(seed):
    random = np.random.default_rng(seed)

    def banded(nodes, boxes):
        offset = np.linspace(-20, boxes + 3, nodes)[:, None] - np.arange(boxes)
        return random.random((nodes, boxes)) * (abs(offset) < 4)

    along_y = banded(130, 25)
    bands = [(slice(0, 50), banded(90, 31)), (slice(50, 130), banded(90, 31))]
    used = random.random((130, 90)) < 0.01
    matrices = [(band, sparse.csr_array(matrix)) for band, matrix in bands]
    blur = TiledBlur(sparse.csr_array(along_y), matrices, used, 31)
    values, mass = random.random((25, 31)), (random.random(used.shape) * used).ravel()
    whole = np.vstack([along_y[band] @ values @ matrix.T for band, matrix in bands])
    assert blur.onto_boxes(mass) @ values.ravel() == pytest.approx(mass @ whole.ravel(), 1e-12)
    np.testing.assert_allclose(blur.onto_lattice(values)[used.ravel()], whole[used], 1e-12)


@pytest.mark.parametrize("spreading", [{"kick": "25km"}, {"noise": {"diffusivity": 400}}])
def test_no_singular_value_is_missed_in_two_seas_that_are_alike(study, monkeypatch, spreading):
    """Against LAPACK on the whole matrix. With the kick, each value comes twice."""
    seen, solve = {}, ais.coherent_spectrum
    monkeypatch.setattr(ais, "coherent_spectrum", lambda *a: seen.update(given=a) or solve(*a))
    currents = seas.sea(seas.still, land=lambda x, y: abs(x - 5) < 3.1)
    inputs = {"grid": SEA_GRID | {"nx": 36, "ny": 12}, "duration": "10d", "seed": 1}
    result = study("ais", currents, method="coherent", sets=8, **inputs, **spreading)
    transfer, even, *_ = seen["given"]
    flux = np.array([transfer.push(row) for row in np.diag(np.sqrt(even))])
    vectors, values, _ = np.linalg.svd(flux / np.sqrt(transfer.push(even)).clip(1e-100), False)
    np.testing.assert_allclose(result["eigenvalues"], values[:10], atol=1e-12)
    found = np.nan_to_num(result["eigenvectors"].reshape(10, -1)) * np.sqrt(even)
    assert linalg.subspace_angles(found.T, vectors[:, :10]).max() < 1e-7
