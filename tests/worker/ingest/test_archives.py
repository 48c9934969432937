import bz2
import gzip
import io
import json
import lzma
import shutil
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

from tests.support import seas
from tests.support.damage import is_refused, mutations
from tests.support.particles import assert_particles_follow
from tests.support.products import error_against, islet, read, regular, stereographic
from worker.ingest import ingest
from worker.ingest.notes import IngestError


def netcdf(data):
    return bytes(data.to_netcdf(engine="scipy"))


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def tarred(files, kind=tarfile.REGTYPE):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            member.type = kind
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def days():
    return {f"./days/{day}.nc": netcdf(regular().isel(time=[day])) for day in range(4)}


def saved(folder, content):
    (folder / "upload").write_bytes(content)
    return folder / "upload"


FORMS = {
    "gzip": lambda: gzip.compress(netcdf(regular())),
    "bzip2": lambda: bz2.compress(netcdf(regular())),
    "xz": lambda: lzma.compress(netcdf(regular())),
    "zip from a Mac": lambda: zipped(days() | {"__MACOSX/._0.nc": b"\0\5", "days/": b""}),
    "zip of gzips": lambda: zipped({name: gzip.compress(day) for name, day in days().items()}),
    "tar": lambda: tarred(days()),
    "tar.gz": lambda: gzip.compress(tarred(days())),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_unpacked(tmp_path, form):
    dataset = read(tmp_path, saved(tmp_path, FORMS[form]()))
    assert (len(dataset.info.times), dataset.info.warnings) == (4, [])
    assert error_against(dataset) < 1e-6
    assert_particles_follow(dataset)


def test_what_else_an_archive_holds_is_named(tmp_path):
    others = {"README": b"Enjoy.", "buoy.csv": b"time,lon,lat,temp\n2020-03-01,1,40,15\n"}
    dataset = read(tmp_path, saved(tmp_path, zipped(days() | others)))
    assert "left out: README in upload, buoy.csv" in dataset.info.warnings[0]


def store(folder, version=2, **encoding):
    data = regular()
    data = data.where(~islet(data.lon, data.lat))
    chunks = {name: {"chunks": (3, 8, 8), **encoding} for name in ("uo", "vo")}
    data.to_zarr(folder / "in/sea.zarr", zarr_format=version, encoding=chunks, consolidated=False)
    return folder / "in/sea.zarr"


def zipped_store(path, from_outside=False):
    return Path(
        shutil.make_archive(path.parents[1] / "a", "zip", path.parent if from_outside else path)
    )


PACKED = {"dtype": "i2", "scale_factor": 1e-4, "_FillValue": -5000}


@pytest.mark.parametrize("encoding", [{}, PACKED, {"_FillValue": 0.75}], ids=range(3))
@pytest.mark.parametrize("version", [2, 3])
def test_zipped_zarr(tmp_path, version, encoding):
    dataset = read(tmp_path, zipped_store(store(tmp_path, version, **encoding), version == 3))
    assert error_against(dataset) < (6e-5 if encoding is PACKED else 1e-6)
    assert dataset.ground_at(3, 41, 0)
    assert_particles_follow(dataset)


@pytest.mark.filterwarnings("ignore:.*specification")
def test_zarr_keeps_a_projection_that_is_held_by_text(tmp_path):
    data = stereographic().drop_vars(["lon", "lat"])
    data["crs"] = ((), np.bytes_(b"p"), data.crs.attrs)
    data.to_zarr(tmp_path / "in/sea.zarr", zarr_format=2, consolidated=False)
    assert error_against(read(tmp_path, zipped_store(tmp_path / "in/sea.zarr"))) < 6e-5


def test_without_zarr_the_refusal_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(IngestError, match=r"pip install '\.\[formats\]'"):
        read(tmp_path, saved(tmp_path, zipped({".zgroup": b"{}"})))


def test_a_zarr_codec_that_is_not_a_compression_is_refused(tmp_path):
    path = store(tmp_path)
    metadata = json.loads((path / "uo/.zarray").read_text())
    (path / "uo/.zarray").write_text(json.dumps(metadata | {"filters": [{"id": "pickle"}]}))
    with pytest.raises(IngestError, match="codec 'pickle'"):
        read(tmp_path, zipped_store(path))


def test_a_damaged_zarr_store_is_read_or_refused(tmp_path):
    path = store(tmp_path)
    files = {str(p.relative_to(path)): p.read_bytes() for p in path.rglob("*") if p.is_file()}
    assert is_refused(zipped(files | {"uo/0.0.0": files["uo/0.0.0"][:30]}))
    for name in ("uo/.zarray", "lon/.zattrs"):
        for content in mutations(files[name], 8, b'019[]",:-'):
            is_refused(zipped(files | {name: content}))


REFUSALS = {
    "would lie outside": lambda: zipped({"../a.nc": b"CDF"}),
    "is a link": lambda: tarred({"a.nc": b""}, tarfile.SYMTYPE),
    "workbook": lambda: zipped({"[Content_Types].xml": b"<"}),
    "a.tif in upload is a GeoTIFF": lambda: zipped({"a.tif": b"II*\0"}),
    "holds no files": lambda: zipped({}),
    "0.nc in upload is truncated": lambda: zipped(days() | {"./days/0.nc": b"CDF\1"}),
    "within 3 others": lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a")))),
    "limit of 20 files": lambda: zipped(dict.fromkeys(map(str, range(21)), b"")),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_names_the_cause_and_leaves_nothing(tmp_path, monkeypatch, message):
    monkeypatch.setattr("worker.ingest.readers.reader._MOST_UNPACKED_FILES", 20)
    path = saved(tmp_path, REFUSALS[message]())
    with pytest.raises(IngestError, match=message):
        ingest({path: "upload"}, tmp_path, 2**30, lambda share: None)
    assert list(tmp_path.iterdir()) == [path]


def test_the_limit_on_unpacked_size_is_for_all_archives_together(tmp_path):
    whole = seas.write(regular(), tmp_path).read_bytes()
    path = saved(tmp_path, zipped({name: gzip.compress(whole) for name in "abc"}))
    with pytest.raises(IngestError, match="CORRAL_MAX_UPLOAD_BYTES"):
        ingest({path: "a"}, tmp_path, 2**30, lambda share: None, None, 2 * len(whole))


@pytest.mark.parametrize("form", ["gzip", "bzip2", "xz", "zip of gzips", "tar", "tar.gz"])
def test_a_damaged_archive_is_read_or_refused(form):
    whole = FORMS[form]()
    # A tar archive ends in padding, and is also cut exactly between two of its files.
    cuts = [*np.linspace(1, len(whole.rstrip(b"\0")) - 1, 8, dtype=int)]
    cuts += [whole.index(b"./days/2.nc")] if form == "tar" else []
    assert all(is_refused(whole[:length]) for length in cuts)
    assert sum(map(is_refused, mutations(whole, 25))) > 5
