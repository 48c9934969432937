import sys

import eccodes
import numpy as np
import pyproj
import pytest

from api_schemas.outcomes import Outcome
from tests.support.damage import is_refused, mutations
from tests.support.particles import assert_particles_follow
from tests.support.products import current, error_against, islet, probe, read
from worker.ingest.notes import IngestError

SIZE = {"Ni": 21, "Nj": 17}
CODES = {"direction": (47, 0), "speed": (48, 1), "u": (49, 2), "v": (50, 3), "wind": (33, 99)}


def ends(west, south, east, north):
    return {
        "iScansNegatively": int(east < west),
        "jScansPositively": int(north > south),
        "longitudeOfFirstGridPointInDegrees": west,
        "latitudeOfFirstGridPointInDegrees": south,
        "longitudeOfLastGridPointInDegrees": east,
        "latitudeOfLastGridPointInDegrees": north,
        "iDirectionIncrementInDegrees": abs(east - west) / 20,
        "jDirectionIncrementInDegrees": abs(north - south) / 16,
    }


REGULAR = SIZE | ends(-4, 44, 6, 36)
PLANE = {
    "shapeOfTheEarth": 6,
    "Nx": 21,
    "Ny": 17,
    "jScansPositively": 1,
    "longitudeOfFirstGridPointInDegrees": 1,
    "latitudeOfFirstGridPointInDegrees": 40,
    "DxInMetres": 10_000,
    "DyInMetres": 10_000,
}
TURNED = {
    "rotated": {"gridType": "rotated_ll", **SIZE, **ends(-9, -1, -7, 0.6)}
    | {"latitudeOfSouthernPoleInDegrees": -48, "longitudeOfSouthernPoleInDegrees": 12},
    "Lambert": {"gridType": "lambert", **PLANE, "LoVInDegrees": 25, "LaDInDegrees": 45}
    | {"Latin1InDegrees": 45, "Latin2InDegrees": 45},
    "polar": {"gridType": "polar_stereographic", **PLANE, "LaDInDegrees": 60}
    | {"orientationOfTheGridInDegrees": 320},
}


def message(name, day=0, edition=2, grid=REGULAR, truth=current, along_grid=False, **keys):
    """Its values are placed by ecCodes's own positions for the grid."""
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    code = {"table2Version": 2, "indicatorOfParameter": CODES[name][0]}
    if edition == 2:
        code = {"discipline": 10, "parameterCategory": 1, "parameterNumber": CODES[name][1]}
    when = {"dataDate": 20200301, "dataTime": 0, "step": 24 * day}
    about = {"centre": 7, "resolutionAndComponentFlags": 48 + 8 * along_grid, "bitsPerValue": 24}
    for key, value in (grid | about | code | when | keys).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.arange(21.0 * 17))
    lon, lat = (eccodes.codes_get_array(handle, key) for key in ("longitudes", "latitudes"))
    east, north = truth(lon, lat, day)
    flow = east + 1j * north
    if along_grid:
        rows = lon.reshape(17, 21), lat.reshape(17, 21)
        ahead, back, _ = pyproj.Geod(a=1, b=1).inv(
            *(a[:, :-1] for a in rows), *(a[:, 1:] for a in rows)
        )
        flow *= np.exp(1j * np.radians(np.c_[ahead, back[:, -1] + 180].ravel() - 90))
    bearing = (90 - np.degrees(np.angle(flow))) % 360
    values = {"v": flow.imag, "speed": abs(flow), "direction": bearing}.get(name, flow.real)
    if np.isnan(values).any():
        eccodes.codes_set(handle, "bitmapPresent", 1)
    eccodes.codes_set_values(handle, np.nan_to_num(values, nan=9999))
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


def series(names=("u", "v"), **options):
    return [message(name, day, **options) for day in (0, 1) for name in names]


def saved(folder, *contents):
    paths = [folder / f"{at}.grb" for at in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    return paths


def with_islet(lon, lat, day):
    return tuple(np.where(islet(lon, lat), np.nan, part) for part in current(lon, lat, day))


def joined(u, v):
    """One message of two fields, the second of which refers to the first's bitmap."""
    at = 16
    sections = {}
    while at < len(v) - 4:
        length = int.from_bytes(v[at : at + 4], "big")
        sections[v[at + 4]] = v[at : at + length]
        at += length
    body = u[16:-4] + sections[4] + sections[5] + b"\0\0\0\6\6\xfe" + sections[7] + b"7777"
    return u[:8] + (16 + len(body)).to_bytes(8, "big") + body


def two_in_one():
    u0, v0, u1, v1 = series(truth=with_islet)
    return [joined(u0, v0) + joined(u1, v1)]


FORMS = {
    "edition 1": lambda: [b"".join(series(edition=1, truth=with_islet))],
    "edition 2, with wind": lambda: [b"".join(series(("wind", "u", "v"), truth=with_islet))],
    "a file a field": lambda: series(truth=with_islet)[::-1],
    "two fields in a message": two_in_one,
    "bulletins": lambda: [b"".join(b"OUVA88 KWBM\r\r\n" + m for m in series(truth=with_islet))],
    "speed and direction": lambda: series(("speed", "direction"), edition=1, truth=with_islet),
    "from the south-east": lambda: series(grid=SIZE | ends(6, 36, -4, 44), truth=with_islet),
    "by columns": lambda: series(jPointsAreConsecutive=1, truth=with_islet),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_current_and_its_land(tmp_path, form):
    dataset = read(tmp_path, *saved(tmp_path, *FORMS[form]()))
    assert error_against(dataset) < 1e-6
    assert len(dataset.info.times) == 2
    assert dataset.ground_at(3, 41, 0) == Outcome.BEACHED
    assert_particles_follow(dataset)


@pytest.mark.parametrize("along_grid", [False, True])
@pytest.mark.parametrize("grid", TURNED)
def test_a_turned_grid_says_which_way_its_components_point(tmp_path, grid, along_grid):
    dataset = read(tmp_path, *saved(tmp_path, *series(grid=TURNED[grid], along_grid=along_grid)))
    assert error_against(dataset) < (4e-4 if along_grid else 1e-5)
    assert_particles_follow(dataset, metres=40)


def times(share):
    return lambda *at: tuple(share * part for part in current(*at))


def test_levels_members_and_runs(tmp_path):
    def level(tenths):
        keys = {"typeOfFirstFixedSurface": 160, "scaleFactorOfFirstFixedSurface": 1}
        return series(**keys, scaledValueOfFirstFixedSurface=tenths, truth=times(1 - tenths / 50))

    files = saved(tmp_path, *level(25), *level(5))
    assert error_against(read(tmp_path, *files, depth="1"), times(0.8)) < 1e-6

    def member(number):
        keys = {"productDefinitionTemplateNumber": 1, "perturbationNumber": number}
        return series(**keys, truth=times(number))

    files = saved(tmp_path, *member(1), *member(2))
    assert error_against(read(tmp_path, *files), times(1.5)) < 1e-6
    assert error_against(read(tmp_path, *files, member=2), times(2)) < 1e-6

    newer = [message(name, dataDate=20200302, truth=times(3)) for name in "uv"]
    dataset = read(tmp_path, *saved(tmp_path, *newer, *series()))
    assert probe(dataset, 0, 40, 0) == pytest.approx(current(0, 40, 0), abs=1e-6)
    assert probe(dataset, 0, 40, 1) == pytest.approx(times(3)(0, 40, 0), abs=1e-6)


REFUSALS = {
    "no current, only: U component of wind": lambda: message("wind", edition=1),
    "no current": lambda: b"".join(series(edition=1, centre=98)).replace(
        b"\0\0\x34\x02", b"\0\0\x34\x80"
    ),
    "cut short": lambda: b"".join(series())[:-9],
    "between its messages": lambda: (
        b"".join(series()).replace(b"GRIB", b"GRIP").replace(b"GRIP", b"GRIB", 1)
    ),
    "twice": lambda: b"".join(series() + series(truth=times(2))),
}


@pytest.mark.parametrize("text", REFUSALS)
def test_a_refusal_names_the_cause(tmp_path, text):
    with pytest.raises(IngestError, match=text):
        read(tmp_path, *saved(tmp_path, REFUSALS[text]()))


def test_without_the_library_the_refusal_says_how_to_install_it(tmp_path, monkeypatch):
    files = saved(tmp_path, *series())
    monkeypatch.setitem(sys.modules, "eccodes", None)
    with pytest.raises(IngestError, match=r"pip install '\.\[formats\]'"):
        read(tmp_path, *files)


def test_damaged_framing_is_read_or_refused():
    whole = two_in_one()[0]
    assert all(is_refused(whole[:length]) for length in range(1, len(whole) // 2, 97))
    assert sum(map(is_refused, mutations(whole, 40, within=21))) > 20
