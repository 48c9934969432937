"""Settings, read from CORRAL_* environment variables."""

import hashlib
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import parse_qs, urlsplit

from pydantic import (
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationInfo,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from api_schemas.limits import JobLimits

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_DIGEST = re.compile("[0-9a-f]{32}")
_API_KEY = re.compile(r"(?:([\w.@-]+):)?([!-9;-~]+)", re.ASCII)
_ORIGIN = re.compile(
    r"([a-z][a-z0-9+.-]*)://(?:[a-z0-9._-]+|\[[0-9a-f:]+\])(?::([1-9][0-9]{0,4}))?"
)
_STORE_URL = re.compile(r"s3://[a-z0-9][\w.-]+(/[\w=-][\w.=-]*)*", re.ASCII)
_ENDPOINT = re.compile(r"https?://([\w.-]+|\[[\da-f:]+\])(:(?P<port>\d+))?(/[\w.-]+)*", re.A)


def _from_aws(*names: str, default: str | None = None) -> Any:
    """A setting whose default is in the variables that other S3 tools read."""
    return Field(
        default_factory=lambda: next(filter(None, map(os.getenv, names)), default), repr=False
    )


class Settings(BaseSettings, JobLimits):
    model_config = SettingsConfigDict(
        env_prefix="CORRAL_", env_ignore_empty=True, hide_input_in_errors=True, allow_inf_nan=False
    )

    data_dir: Path = Path("corral-data")
    store_url: str | None = None
    store_endpoint: str | None = _from_aws("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
    store_region: str = _from_aws("AWS_REGION", "AWS_DEFAULT_REGION", default="us-east-1")
    store_access_key: str | None = _from_aws("AWS_ACCESS_KEY_ID")
    store_secret_key: str | None = _from_aws("AWS_SECRET_ACCESS_KEY")
    store_use_role: bool = False
    store_cache_bytes: PositiveInt = 32 * 2**30
    redis_url: str | None = Field(default=None, repr=False)
    # Each key, and the owner whose work it sees.
    api_keys: Annotated[dict[str, str], NoDecode] = Field(default_factory=dict, repr=False)
    allowed_hosts: Annotated[list[str], NoDecode] = Field(default_factory=list)
    cors_origins: Annotated[list[str], NoDecode] = Field(default_factory=list)
    metrics_owners: Annotated[list[str], NoDecode] = Field(default_factory=list)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    lease_seconds: PositiveFloat = 10.0
    drain_seconds: PositiveFloat = 5.0
    max_attempts: PositiveInt = 5
    max_lapses: PositiveInt = 25
    export_processes: PositiveInt = 2
    warm_exports: bool = True
    max_body_bytes: PositiveInt = 64 * 2**20
    max_nesting: PositiveInt = 32
    max_queued: PositiveInt = 2000
    max_queued_per_owner: PositiveInt | None = None
    max_upload_bytes: PositiveInt = 8 * 2**30
    max_dataset_bytes: PositiveInt = 16 * 2**30
    max_storage_bytes: PositiveInt = 2**40
    max_storage_bytes_per_owner: PositiveInt | None = None
    min_free_bytes: NonNegativeInt = 100 * 2**20
    keep_jobs_days: PositiveFloat | None = None
    keep_datasets_days: PositiveFloat | None = None
    sweep_seconds: PositiveFloat = 30.0

    @field_validator("store_url")
    @classmethod
    def _bucket_and_prefix(cls, url: str | None) -> str | None:
        if url and not _STORE_URL.fullmatch(url := url.rstrip("/")):
            raise ValueError(
                "must be s3://BUCKET or s3://BUCKET/PREFIX, with the bucket in lower case and no "
                "spaces, keys or options. A server's address goes in CORRAL_STORE_ENDPOINT, and a "
                "folder in CORRAL_DATA_DIR"
            )
        return url

    @field_validator("store_endpoint")
    @classmethod
    def _plain_address(cls, url: str | None, info: ValidationInfo) -> str | None:
        if not (url and info.data.get("store_url")):
            return url
        match = _ENDPOINT.fullmatch(url := url.rstrip("/"))
        if not match or int(match["port"] or 0) >= 2**16:
            raise ValueError("must be https://HOST[:PORT] or http://HOST[:PORT], with no keys")
        return url

    @field_validator("store_region", "store_access_key", "store_secret_key")
    @classmethod
    def _fit_for_a_header(cls, text: str | None, info: ValidationInfo) -> str | None:
        if text and info.data.get("store_url") and not re.fullmatch("[!-~]+", text):
            raise ValueError("must have no spaces, line breaks or letters beyond ASCII")
        return text

    @field_validator("redis_url")
    @classmethod
    def _safe_broker(cls, url: str | None) -> str | None:
        if not url:
            return url
        if not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("must start with redis://, rediss:// or unix://")
        parts = urlsplit(url)
        is_local = parts.scheme == "unix" or parts.hostname in _LOOPBACK
        if "password" in parse_qs(parts.query) or not (parts.password or is_local):
            raise ValueError(
                "must hold a password, since whoever reaches the broker controls the workers: "
                "set `requirepass` in Redis, and write redis://:PASSWORD@HOST:6379/0"
            )
        return url

    @field_validator("api_keys", mode="before")
    @classmethod
    def _owners_by_key(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        owners = {}
        for entry in given.split(","):
            if not (match := _API_KEY.fullmatch(entry.strip())) or match[2] in owners:
                raise ValueError("must be different keys, each KEY or NAME:KEY, between commas")
            name, key = match.groups()
            owners[key] = name or hashlib.sha256(key.encode()).hexdigest()[:32]
        return owners

    @field_validator("allowed_hosts", "cors_origins", mode="before")
    @classmethod
    def _host_names(cls, given: Any) -> Any:
        return given.lower().replace(",", " ").split() if isinstance(given, str) else given

    @field_validator("cors_origins")
    @classmethod
    def _origins(cls, given: list[str], info: ValidationInfo) -> list[str]:
        if "*" in given and not info.data.get("api_keys"):
            raise ValueError(
                "may be * only with CORRAL_API_KEYS, or any page that a user opens could read and "
                "delete all work: list the origins, as in https://planner.example.org"
            )
        return [origin if origin == "*" else _as_browsers_send(origin) for origin in given]

    @field_validator("metrics_owners", mode="before")
    @classmethod
    def _owner_names(cls, given: Any) -> Any:
        return given.replace(",", " ").split() if isinstance(given, str) else given

    @field_validator("metrics_owners")
    @classmethod
    def _known_names(cls, names: list[str], info: ValidationInfo) -> list[str]:
        # The name is not repeated, since it may be a key that was given by mistake.
        if (keys := info.data.get("api_keys")) and not set(names) <= set(keys.values()):
            raise ValueError("must hold only names that CORRAL_API_KEYS gives, as NAME:KEY")
        return names

    def name_of(self, owner: str) -> str:
        """For logs, metrics and messages. An unnamed key's owner is its digest, against which a
        weak key could be guessed, so it goes by its place in the list."""
        if not _DIGEST.fullmatch(owner):
            return owner or "anyone without a key"
        owners = list(self.api_keys.values())
        return f"key #{owners.index(owner) + 1}" if owner in owners else "an unnamed key"

    @property
    def broker_is_unguarded(self) -> bool:
        """Any user of this machine could connect to it."""
        parts = urlsplit(self.redis_url or "unix://")
        return parts.scheme != "unix" and not parts.password

    @property
    def broker_url(self) -> str:
        if not self.redis_url:
            raise RuntimeError("Set CORRAL_REDIS_URL, or run `corral serve` for a built-in broker.")
        return self.redis_url


def _as_browsers_send(origin: str) -> str:
    origin = origin.removesuffix("/")  # as an address bar shows it
    if not (match := _ORIGIN.fullmatch(origin)):
        raise ValueError(
            f"{origin!r} is not an origin: give a scheme, a host in ASCII and any port, with no "
            "path, quotes or wildcard, as in https://planner.example.org,http://localhost:5173"
        )
    is_usual_port = match.groups() in (("http", "80"), ("https", "443"))
    return origin.rpartition(":")[0] if is_usual_port else origin
