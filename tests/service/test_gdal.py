"""Maps as GDAL reads them, from GeoTIFF and from all.nc."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import xarray as xr

from service.cf import as_dataset, decoded
from service.export import FORMATS, formats_of
from service.export.netcdf import write_netcdf
from tests.support import seas
from worker.model.results import Output

GYRE = {"x": [0, 2], "y": [0, 1], "nx": 20, "ny": 8}


@pytest.fixture(params=["tif", "nc"])
def gdal(request, tmp_path):
    @contextmanager
    def opened(result, name, in_netcdf=None):
        path = tmp_path / f"{name}.{request.param}"
        if request.param == "tif":
            assert "tif" in formats_of(result, name)
            path.write_bytes(FORMATS["tif"].write(result, name))
        else:
            write_netcdf(result, path)
            path = f'netcdf:"{path}":{in_netcdf or name}'
        with rasterio.open(path) as raster:
            yield raster

    return opened


def at(raster, x, y):
    """Each band's value."""
    row, column = raster.index(x, y)
    assert 0 <= row < raster.height and 0 <= column < raster.width
    return raster.read()[:, row, column]


def centres(raster):
    rows, columns = np.indices(raster.shape) + 0.5
    return raster.transform @ (columns, rows)


@pytest.mark.parametrize(("west", "seen_from"), [(0, 0), (175, 175), (300, -60)])
def test_land_depth_and_a_field_lie_where_the_files_put_them(
    study, gdal, tmp_path, west, seen_from
):
    def depth(lon, lat):
        return 1000 + 100 * (lon - west) + 7 * (lat - 35)

    def island(lon, lat):
        return seas.island(lon - west, lat + 2)  # around 8 E, 38 N

    sea = seas.sea(seas.still, lon=(west, west + 10, 41), land=island)
    seabed = seas.relief(depth, lon=(west - 1, west + 11, 61))
    flow = seas.store(tmp_path, sea) | {"bathymetry": seas.store(tmp_path, seabed)["id"]}
    grid = {"x": [west + 1, west + 9], "y": [37, 43], "nx": 17, "ny": 7}
    result = study("ftle", flow=flow, grid=grid, duration="1d")
    with gdal(result, "ftle") as raster:
        assert (raster.crs.to_epsg(), raster.units) == (4326, ("d-1",))
        assert raster.bounds == pytest.approx((seen_from + 0.75, 36.5, seen_from + 9.25, 43.5))
        assert np.isnan([raster.nodata, *at(raster, seen_from + 8, 38)]).all()
        assert at(raster, seen_from + 8, 42) == pytest.approx(0, abs=1e-6)
    with gdal(result, "ground") as raster:
        x, y = centres(raster)
        np.testing.assert_array_equal(raster.read(1) == 2, island(x - seen_from + west, y))
        assert raster.crs.to_epsg() == 4326
    with gdal(result, "water_depth") as raster:
        x, y = centres(raster)
        np.testing.assert_allclose(raster.read(1), depth(x - seen_from + west, y), atol=0.01)
        assert (raster.crs.to_epsg(), raster.units) == (4326, ("m",))


def test_a_series_on_a_model_flow_has_a_band_a_frame_and_no_crs(study, gdal):
    """With u = t y^2 / 2, the flow map is a shear of s = y (t1^2 - t0^2) / 2."""
    domain = {"x": [0, 2], "y": [1, 2]}
    flow = {"kind": "formula", "u": "t*y^2/2", "v": "0", "domain": domain}
    frames = {"count": 2, "interval": 1}
    result = study("ftle", flow=flow, grid=domain | {"nx": 5, "ny": 11}, duration=2, frames=frames)
    with gdal(result, "ftle") as raster:
        assert raster.crs is None
        for y in (1.2, 1.7):
            shear = y * np.array([2, 4])
            assert at(raster, 1, y) == pytest.approx(np.arcsinh(shear / 2) / 2, rel=1e-4)


def test_boxes_fill_their_grid_exactly(study, gdal):
    with gdal(study("ais", grid=GYRE), "labels") as raster:
        assert raster.bounds == pytest.approx((0, 0, 2, 1))
        assert [*at(raster, 0.5, 0.5), *at(raster, 1.5, 0.5)] == [0, 1]


@pytest.mark.parametrize("unit", ["m", "km"])
def test_a_flat_dataset_keeps_its_own_axes_and_is_not_put_on_the_earth(study, gdal, unit):
    plane = seas.plane(seas.still, x=(10, 50, 5), y=(20, 40, 5))
    for name, units in {"x": unit, "y": unit, "time": "s", "u": "m s-1", "v": "m s-1"}.items():
        plane[name].attrs["units"] = units
    grid = {"x": [20, 40], "y": [25, 35], "nx": 3, "ny": 3}
    with gdal(study("ftle", plane, grid=grid, duration=10), "ftle") as raster:
        assert raster.crs is None
        assert raster.bounds == pytest.approx((15, 22.5, 45, 37.5))


def test_vectors_have_a_band_a_component(study, gdal):
    result = study("ftle", grid=GYRE, duration=1)
    places = np.stack(np.meshgrid(result["x"], result["y"]), axis=-1)
    result.outputs["move"] = Output(np.array([places, -places]), ("phase", "y", "x", "xy"))
    with gdal(result, "move", in_netcdf="move_map") as raster:
        x, y = centres(raster)
        np.testing.assert_allclose(raster.read(), [x, y, -x, -y], atol=1e-12)
    in_memory = decoded(as_dataset(result))
    assert (in_memory["move"].dims[-1], in_memory["x"].units) == ("xy", "1")


def test_a_geotiff_says_what_it_holds(study, tmp_path):
    frames = {"count": 2, "interval": "6h"}
    grid = {"x": [1, 9], "y": [37, 43], "nx": 4, "ny": 3}
    result = study("ftle", seas.sea(seas.still), grid=grid, duration="1d", frames=frames)
    warning = 'Sète & <b>"the rest"</b> &amp;'
    result = replace(result, summary=result.summary | {"warnings": [warning]})
    with rasterio.MemoryFile(FORMATS["tif"].write(result, "outcome")) as file, file.open() as tif:
        assert tif.descriptions[1] == "outcome time=2020-03-01T06:00:00Z"
        assert tif.tags()["flag_meanings"].split()[2] == "beached"
        assert (tif.tags()["warnings"], tif.nodata) == (warning, -1)
    assert not any("tif" in formats_of(result, name) for name in ("x", "time", "ridges"))
    result.outputs["x"] = replace(result.outputs["x"], values=np.array([1.0, 2, 4, 9]))
    assert "tif" not in formats_of(result, "ftle")
    write_netcdf(result, tmp_path / "all.nc")
    with xr.open_dataset(tmp_path / "all.nc", decode_coords="all") as dataset:
        assert dataset["ftle"].crs.grid_mapping_name == "latitude_longitude"
        assert (dataset.x.axis, dataset.ground_y.axis) == ("X", "Y")


def test_gdal_reads_a_map_from_its_address(api, coastal_flow):
    grid = {"x": [1, 9], "y": [38, 42], "nx": 9, "ny": 5}
    job = api.run("ftle", flow=coastal_flow, grid=grid, duration="1d")
    address = api.get(f"{job}/results").json()["ftle"]["formats"]["tif"]
    with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"), rasterio.open(address) as raster:
        assert at(raster, 3, 41) == api.array(job, "ftle")[3, 2]
