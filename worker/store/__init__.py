"""Where things are kept. `Store` holds bytes, `Entry` lays them out, `Catalog` finds them."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from worker.model.errors import StoreUnavailableError
from worker.settings import Settings
from worker.store.base import Store
from worker.store.folder import FolderStore

if TYPE_CHECKING:
    from worker.store.bucket import BucketStore


def open_store(settings: Settings) -> Store:
    """It makes no connection yet: see `Store.check`."""
    if settings.store_url:
        return open_bucket(settings)
    return FolderStore(settings.data_dir.absolute())


def open_bucket(settings: Settings) -> BucketStore:
    if not find_spec("obstore"):
        raise StoreUnavailableError(
            "a bucket needs obstore. In a clone of Corral: pip install '.[s3]'"
        )
    from worker.store.bucket import BucketStore
    from worker.store.cache import Cache
    from worker.store.s3 import Bucket

    login = None
    if settings.store_access_key and settings.store_secret_key:
        login = settings.store_access_key, settings.store_secret_key
    elif not settings.store_use_role:
        # The library would ask the cloud's metadata address, where anything might answer.
        raise StoreUnavailableError(
            "a bucket needs CORRAL_STORE_ACCESS_KEY and CORRAL_STORE_SECRET_KEY, or "
            "CORRAL_STORE_USE_ROLE=true for this machine's role in AWS"
        )
    bucket = Bucket(str(settings.store_url), settings.store_endpoint, settings.store_region, login)
    cache = Cache(settings.data_dir.absolute() / "cache", settings.store_cache_bytes)
    return BucketStore(bucket, cache)
