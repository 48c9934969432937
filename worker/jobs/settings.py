"""Settings, read from CORRAL_* environment variables."""

from pathlib import Path

from pydantic import PositiveFloat, PositiveInt, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from api_schemas.limits import JobLimits


class Settings(BaseSettings, JobLimits):
    model_config = SettingsConfigDict(env_prefix="CORRAL_", env_ignore_empty=True)

    data_dir: Path = Path("corral-data")
    redis_url: str | None = None
    lease_seconds: PositiveFloat = 10.0
    max_attempts: PositiveInt = 5
    max_body_bytes: PositiveInt = 64 * 2**20
    max_upload_bytes: PositiveInt = 8 * 2**30
    max_dataset_bytes: PositiveInt = 16 * 2**30

    @field_validator("redis_url")
    @classmethod
    def _known_scheme(cls, url: str | None) -> str | None:
        if url and not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("must start with redis://, rediss:// or unix://")
        return url

    @property
    def broker_url(self) -> str:
        if not self.redis_url:
            raise RuntimeError("Set CORRAL_REDIS_URL, or run `corral serve` for a built-in broker.")
        return self.redis_url
