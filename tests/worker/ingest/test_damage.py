import gzip
import os
import signal

import h5py
import netCDF4
import numpy as np
import psutil
import pytest

from api_schemas.upload import UploadOptions
from tests.support import seas
from tests.support.products import error_against, read, regular
from worker.ingest.isolation import ingest_isolated
from worker.ingest.notes import IngestError


@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize(
    "format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_a_file_cut_anywhere_is_refused(tmp_path, format, unlimited):
    options = {"format": format, "unlimited_dims": unlimited, "engine": "netcdf4"}
    path = seas.write(regular(), tmp_path, **options)
    assert error_against(read(tmp_path, path)) < 1e-6
    whole = path.read_bytes()
    for length in (9, 100, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(IngestError, match="truncated"):
            read(tmp_path, path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (gzip.compress(b"CDF\x01"), "truncated"),
        (b"GRIB\0\0", "GRIB"),
        (b"\n<!DOCTYPE html>", "web page"),
        (b"II*\0\x08\0\0\0", "GeoTIFF"),
        (b"\x89PNG\r\n", "picture"),
        (b"\x28\xb5\x2f\xfd", "Zstandard"),
        (b"Error {\n code=404;", "ERDDAP"),
        (b"netcdf sea {\ndimensions:", "ncdump"),
        (b'\xef\xbb\xbf{"type": "FeatureCollection"}', "GeoJSON"),
        (b"http://localhost/currents.nc", "not NetCDF"),
        (np.random.default_rng(1).bytes(10_000), "not NetCDF"),
    ],
    ids=range(12),
)
def test_what_is_not_netcdf_is_named(tmp_path, content, message):
    (tmp_path / "a.nc").write_bytes(content)
    with pytest.raises(IngestError, match=message):
        read(tmp_path, tmp_path / "a.nc")


@pytest.mark.parametrize(
    "shape", [(2, 10**5, 10**5), (2, 2 * 10**9, 3), (10**9, 3, 3), (10**5, 999, 999)]
)
def test_an_absurd_size_is_refused_before_it_is_read(tmp_path, shape):
    with netCDF4.Dataset(tmp_path / "vast.nc", "w") as file:
        for name, count in zip(("time", "lat", "lon"), shape, strict=True):
            file.createDimension(name, count)
            axis = file.createVariable(name, "f8", name, chunksizes=[2 if count < 9 else 999])
            if count < 10**6:
                axis[:] = np.linspace(0, 80, count)
        file["time"].units = "days since 2020-01-01"
        for name in "uv":
            file.createVariable(
                name, "f4", ("time", "lat", "lon"), chunksizes=(1, 3, 3)
            ).units = "m/s"
    with pytest.raises(IngestError, match="the limit is"):
        read(tmp_path, tmp_path / "vast.nc")


@pytest.mark.parametrize("kind", ["external link", "external storage", "virtual dataset"])
def test_a_file_that_refers_to_another_is_refused(tmp_path, kind):
    path, other = (str(seas.write(regular(), tmp_path)) for _ in range(2))
    with h5py.File(path, "a") as file:
        group = file.create_group("deep/inside")
        if kind == "external link":
            group["w"] = h5py.ExternalLink(other, "uo")
        elif kind == "external storage":
            group.create_dataset("w", (4,), "f4", external=[(other, 0, 16)])
        else:
            layout = h5py.VirtualLayout((4,), "f8")
            layout[:] = h5py.VirtualSource(other, "time", (4,))
            group.create_virtual_dataset("w", layout)
    with pytest.raises(IngestError, match=kind):
        read(tmp_path, tmp_path / path)


def read_isolated(folder, report):
    files = {folder / "pipe": "sea.nc"}
    os.mkfifo(folder / "pipe")  # so that the reader is still waiting when it is harmed
    ingest_isolated(files, folder, 2**30, 2**33, report, UploadOptions())


@pytest.mark.parametrize(
    ("sent", "message"),
    [(signal.SIGSEGV, "crashed on sea.nc"), (signal.SIGKILL, "sea.nc without saying why")],
)
def test_the_death_of_the_reader_is_only_a_refusal(tmp_path, sent, message):
    def harm(share):
        for child in psutil.Process().children(recursive=True):
            # Its second thread starts once it is ready to leave a trace.
            if "worker.fork_server" in child.cmdline() and child.num_threads() > 1:
                child.send_signal(sent)

    with pytest.raises(IngestError, match=message):
        read_isolated(tmp_path, harm)
