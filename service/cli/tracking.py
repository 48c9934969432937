"""The commands for tracks. Each imports what it needs, so that --help is quick."""

from pathlib import Path
from typing import Annotated

import typer

from service.cli.options import Overwrite, RunningUrl, read_options

commands = typer.Typer()

LogFiles = Annotated[
    list[Path],
    typer.Argument(exists=True, dir_okay=False, metavar="LOG", help="Logs, NetCDF or CSV."),
]
LogOptions = Annotated[
    list[str] | None,
    typer.Option("--option", "-o", metavar="NAME=VALUE", help="Such as declination=15.4."),
]


@commands.command()
def advise(
    job_id: Annotated[str, typer.Argument(metavar="JOB", help="The id of a loiter or route plan.")],
    logs: LogFiles,
    url: RunningUrl = None,
    out: Annotated[
        Path | None, typer.Option(help="A folder. By default a new one in corral-results.")
    ] = None,
    overwrite: Overwrite = False,
    option: LogOptions = None,
    dive: Annotated[
        int | None, typer.Option(min=1, help="A Seaglider's next dive, to drift on it alone.")
    ] = None,
    destination: Annotated[
        int | None, typer.Option(min=0, help="On a route: the one to make for, counted from 0.")
    ] = None,
) -> None:
    """Print what a glider should do at its last fix, and write its mission files.

    Give all its logs so far: the plan learns the forecast's error from them.
    """
    from service.cli.advising import advise_from_logs

    advise_from_logs(job_id, logs, read_options(option), url, out, overwrite, dive, destination)


@commands.command()
def upload_track(logs: LogFiles, url: RunningUrl = None, option: LogOptions = None) -> None:
    """Upload the logs of gliders or drifters as one track, and print its id and what was found."""
    from service.cli.connect import connected
    from service.cli.printing import print_track

    options = read_options(option)
    with connected(url, may_start=False) as client:
        print_track(client.upload_track(*logs, **options).document)


@commands.command()
def tracks(url: RunningUrl = None) -> None:
    """List tracks, newest first."""
    from service.cli.connect import connected
    from service.cli.printing import print_uploads

    with connected(url, may_start=False) as client:
        documents = [track.document for track in client.tracks()]
    print_uploads(documents, "There are no tracks. Add one with `corral upload-track LOG`.")


@commands.command()
def delete_track(track_ids: list[str], url: RunningUrl = None) -> None:
    """Delete tracks. Finished jobs keep their results."""
    from service.cli.connect import connected

    with connected(url, may_start=False) as client:
        for track_id in track_ids:
            client.delete_track(track_id)
            typer.echo(f"Deleted {track_id}")
