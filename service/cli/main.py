"""The commands. Each imports what it needs, so that --help is quick."""

import atexit
import gc
import os
from pathlib import Path
from typing import Annotated

import typer

from api_schemas import __version__
from service.cli import tracking, using
from service.cli.options import Url

app = typer.Typer(
    help="Where currents carry a vehicle, where it can loiter, and how to keep it there.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(using.commands)
app.add_typer(tracking.commands)

Port = Annotated[int, typer.Option(min=0, max=65535, envvar="CORRAL_PORT", help="0 picks one.")]
Host = Annotated[str, typer.Option(envvar="CORRAL_HOST", help="The address to listen on.")]
Anonymous = Annotated[
    bool,
    typer.Option(
        "--allow-anonymous",
        envvar="CORRAL_ALLOW_ANONYMOUS",
        help="Listen beyond loopback although CORRAL_API_KEYS is not set.",
    ),
]
DataDir = Annotated[
    Path, typer.Option(envvar="CORRAL_DATA_DIR", help="Where datasets and results are kept.")
]
Workers = Annotated[
    int | None,
    typer.Option(min=1, envvar="CORRAL_WORKERS", help="Cores to compute on; all by default."),
]
DEFAULT_DATA_DIR = Path("corral-data")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(__version__)
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    atexit.register(gc.freeze)  # or Python's last collections take a fifth of a short command


@app.command()
def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    workers: Workers = None,
    anonymous: Anonymous = False,
) -> None:
    """Start the broker, the workers and the API on this machine."""
    gc.disable()  # until the server is made: imports make many objects, and no garbage
    from service.cli.launcher import serve_locally

    serve_locally(host, port, data_dir, workers or _cores(), anonymous)


@app.command()
def api(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    anonymous: Anonymous = False,
) -> None:
    """Run the API alone, against CORRAL_REDIS_URL."""
    gc.disable()  # as in `serve`
    from service.cli.server import ApiServer
    from service.cli.startup import address_of, check_exposure, check_store, listen, load_settings

    settings = load_settings(data_dir, needs_broker=True)
    check_exposure(host, settings, anonymous)
    check_store(settings)
    listener = listen(host, port)
    typer.echo(f"Corral's API is listening at {address_of(listener)}")
    ApiServer(settings).run([listener])


@app.command()
def worker(data_dir: DataDir = DEFAULT_DATA_DIR, workers: Workers = None) -> None:
    """Run workers alone, against CORRAL_REDIS_URL."""
    from service.cli.startup import check_store, load_settings, worker_command

    settings = load_settings(data_dir, needs_broker=True)
    check_store(settings)
    command, environment = worker_command(settings, workers or _cores())
    os.execve(command[0], command, environment)


@app.command()
def check_worker(data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Succeed if a worker on this host is warmed up and in touch with the broker."""
    from service.cli.startup import connect, load_settings, stop_with

    workers = connect(load_settings(data_dir, needs_broker=True)).workers()
    if not any(worker.is_on_this_host for worker in workers):
        stop_with("no worker on this host is ready: run `corral worker`, or see its log")


@app.command()
def copy_to_bucket(data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Copy a data folder into CORRAL_STORE_URL, and compare every byte. It may be run again."""
    from service.cli import copying

    copying.copy_to_bucket(data_dir)


@app.command()
def paper(
    out: Annotated[Path, typer.Option(help="The folder for the figures.")] = Path("paper"),
    url: Url = None,
    quick: Annotated[bool, typer.Option("--quick", help="A coarse draft, in seconds.")] = False,
) -> None:
    """Redraw every figure of the paper, and set its numbers beside Corral's."""
    from service.cli.connect import connected
    from service.paper import redraw

    with connected(url) as client:
        redraw(client, out, announce=typer.echo, quick=quick)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
