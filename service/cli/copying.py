"""`corral copy-to-bucket`."""

from pathlib import Path

from rich.progress import Progress

from service.cli.launcher import sole_user
from service.cli.startup import check_store, holds_work, load_settings, stop_with
from worker.store import open_bucket
from worker.store.entries import KINDS
from worker.store.folder import FolderStore

_NAMED = 10


def copy_to_bucket(data_dir: Path) -> None:
    folder = FolderStore(data_dir.absolute())
    if not holds_work(folder):
        stop_with(f"{data_dir} holds no jobs, datasets or tracks: choose another --data-dir")
    settings = load_settings(data_dir, needs_broker=False)
    if not settings.store_url:
        stop_with("set CORRAL_STORE_URL to the bucket, as s3://BUCKET/PREFIX")
    check_store(settings, is_copying=True)
    from worker.store.copying import copy_folder  # which needs obstore

    with sole_user(settings.data_dir), Progress(transient=True) as progress:
        bar = progress.add_task("Copying")
        try:
            copied = copy_folder(
                folder,
                open_bucket(settings),
                lambda done, total: progress.update(bar, completed=done, total=total),
            )
        except (OSError, KeyboardInterrupt) as error:
            cause = str(error) or "interrupted"
            stop_with(f"the copy stopped ({cause}). Run it again, and it goes on from there")
    if differing := [each.key for each in copied if not each.is_same]:
        stop_with(
            f"the bucket holds something else for {len(differing):,} of {len(copied):,} items: "
            f"{', '.join(differing[:_NAMED])}. Delete those there and copy again, or copy to an "
            "empty prefix. The rest are copied"
        )
    kinds = [each.key.partition("/")[0] for each in copied if each.key.endswith("/request.json")]
    counts = ", ".join(f"{kind}: {kinds.count(kind):,}" for kind in KINDS)
    size = sum(each.size for each in copied)
    sent = sum(each.size for each in copied if each.is_new)
    print(
        f"{settings.store_url} holds all of {data_dir} ({counts}). "
        f"Sent {sent:,} bytes, and read back and compared {size:,}."
    )
