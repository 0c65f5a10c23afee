"""The service's settings, from flags or from FADEPOWER_* in the environment."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from allocators import InputError
from allocators._internal import MAX_GAINS

SLOWEST_BYTES_A_SECOND = 64 << 10  # a client may lag behind this rate for `body_timeout`
_PORT = 8000
_ORIGIN = re.compile(r"\*|null|[a-z][a-z0-9+.-]*://([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:\d+)?")
_DEFAULT_PORT = re.compile(r"^(http://.*):80$|^(https://.*):443$")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FADEPOWER_", env_ignore_empty=True)

    host: str = "127.0.0.1"
    port: int = Field(_PORT, ge=0, le=65535)
    uds: str = ""
    root_path: str = ""
    cors_origins: Annotated[tuple[str, ...], NoDecode] = ()
    workers: int = Field(1, ge=1)
    tables: Path | None = None
    api_key: SecretStr | None = None
    max_gains: int = Field(MAX_GAINS, ge=1)
    max_body_bytes: int = Field(64 << 20, ge=1)
    max_in_flight_bytes: int = Field(1 << 30, ge=1)
    body_timeout: float = Field(15, gt=0)
    answer_timeout: float = Field(300, gt=0)
    shutdown_timeout: int = Field(60, ge=1)
    access_log: bool = False

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_service_link(cls, port: object) -> object:
        """Kubernetes sets FADEPOWER_PORT to the address of a Service named fadepower."""
        return _PORT if str(port).startswith(("tcp://", "udp://", "sctp://")) else port

    @field_validator("root_path")
    @classmethod
    def _plain_prefix(cls, given: str) -> str:
        prefix = f"/{given.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/(?!\.\.?(/|$))[\w.~@:+=,-]+)*", prefix, re.ASCII):
            raise ValueError(f"{given!r} is not a plain path. Give one such as /radio/power")
        return prefix

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _origins_as_browsers_send_them(cls, given: str | tuple[str, ...]) -> list[str]:
        listed = re.findall(r"[^,\s]+", given) if isinstance(given, str) else given
        origins = [_DEFAULT_PORT.sub(r"\1\2", origin.lower().rstrip("/")) for origin in listed]
        for origin in origins:
            if not _ORIGIN.fullmatch(origin):
                raise ValueError(
                    f"{origin!r} is not an origin. Give scheme://host or scheme://host:port, with "
                    "commas between several, or * for all"
                )
        return origins

    def environment(self) -> dict[str, str]:
        """Return the variables from which another process loads these same settings."""
        return {f"FADEPOWER_{name.upper()}": _spelled(value) for name, value in self}


def _spelled(value: object) -> str:
    if isinstance(value, SecretStr):
        return value.get_secret_value()
    if isinstance(value, tuple):
        return ",".join(value)
    return "" if value is None else str(value)


def load(**flags: object) -> Settings:
    """Return the settings, with the flags that were given laid over the environment."""
    given = {name: value for name, value in flags.items() if value is not None}
    if given.keys() & {"host", "port"} and given.setdefault("uds", ""):
        raise InputError("--uds takes the place of --host and --port. Give one or the other.")
    try:
        return Settings(**given)  # type: ignore[arg-type]
    except ValidationError as error:
        first = error.errors()[0]
        name, rule = str(first["loc"][0]), first["msg"].removeprefix("Value error, ")
        raise InputError(f"The setting {name} (FADEPOWER_{name.upper()}): {rule}.") from None
