"""The service's settings, from flags or from FADEPOWER_* in the environment."""

from pathlib import Path

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from allocators import InputError
from allocators._internal import MAX_GAINS


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FADEPOWER_", env_ignore_empty=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: int = Field(1, ge=1)
    tables: Path | None = None
    api_key: SecretStr | None = None
    max_gains: int = Field(MAX_GAINS, ge=1)
    max_body_bytes: int = Field(64 << 20, ge=1)
    max_in_flight_bytes: int = Field(1 << 30, ge=1)
    body_timeout: float = Field(15, gt=0)
    shutdown_timeout: int = Field(60, ge=1)
    access_log: bool = False


def load(**flags: object) -> Settings:
    """Return the settings, with the flags that were given laid over the environment."""
    try:
        return Settings(**{k: v for k, v in flags.items() if v is not None})  # type: ignore[arg-type]
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        raise InputError(
            f"The setting {name} (FADEPOWER_{name.upper()}): {first['msg']}."
        ) from None
