"""`riskmesh serve`."""

from enum import StrEnum
from importlib.util import find_spec
from math import isfinite
from pathlib import Path
from typing import Annotated, Any

import typer

from ....network._servers.settings import Settings, SetupError
from ....scenarios.errors import InputError


class Role(StrEnum):
    mailbox = "mailbox"
    relay = "relay"


def _file(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text)


def _number(text: str, least: int = 0) -> Any:
    return typer.Option(metavar="N", min=least, max=10**9, help=text)


def command(
    role: Annotated[Role, typer.Argument(metavar="mailbox|relay", show_default=False)],
    host: Annotated[str, typer.Option(metavar="H", help="Where to listen.")] = Settings.host,
    port: Annotated[
        int | None,
        typer.Option(metavar="P", min=0, max=65535, help="0 takes any free one. [default: 8443; relay 8444]"),
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Its store and keys. [default: riskmesh-ROLE]")
    ] = None,
    certificate: Annotated[Path | None, _file("A PEM chain. [default: one made in --data]")] = None,
    key: Annotated[Path | None, _file("The key of --certificate.")] = None,
    keep_hours: Annotated[float, _number("Mail expires after this.")] = Settings.keep_hours,
    store_megabytes: Annotated[int, _number("Posts are refused past this.", 1)] = Settings.store_megabytes,
    rate: Annotated[float, _number("Requests a second from one IP address; 0 is no limit.")] = Settings.rate,
    only_relay: Annotated[
        bool, typer.Option("--only-relay", help="Mailbox: take posts only with the token in --data.")
    ] = False,
    mailbox: Annotated[str | None, typer.Option(metavar="URL", help="Relay: where batches go.")] = None,
    mailbox_certificate: Annotated[Path | None, _file("Relay: the mailbox's certificate.")] = None,
    mailbox_token: Annotated[Path | None, _file("Relay: the mailbox's token.")] = None,
    batch_seconds: Annotated[
        float, _number("Relay: time between batches; 0 leaves them to /flush.")
    ] = Settings.batch_seconds,
    least_uploads: Annotated[int, _number("Relay: a smaller batch waits.", 1)] = Settings.least_uploads,
) -> None:
    """Run the mailbox or the relay. Prints its URL once it is ready."""
    settings = Settings(
        role=role.value,
        data=data or Path(f"riskmesh-{role.value}"),
        host=host,
        port=(8443 if role is Role.mailbox else 8444) if port is None else port,
        certificate=certificate,
        key=key,
        keep_hours=keep_hours,
        store_megabytes=store_megabytes,
        rate=rate,
        only_relay=only_relay,
        mailbox=mailbox,
        mailbox_certificate=mailbox_certificate,
        mailbox_token=mailbox_token,
        batch_seconds=batch_seconds,
        least_uploads=least_uploads,
    )
    _check(settings)
    for package in "cryptography", "httpx", "hypercorn", "starlette":
        if find_spec(package) is None:
            raise InputError(
                f"the servers need {package}. Install the extra: pip install 'riskmesh[rehearse]'"
            )
    from ....network._servers.hosting import run

    try:
        run(settings, lambda url: print(url, flush=True))
    except SetupError as error:
        raise InputError(str(error)) from error


def _check(settings: Settings) -> None:
    def flag(name: str) -> str:
        return "--" + name.replace("_", "-")

    relays = "mailbox", "mailbox_certificate", "mailbox_token", "batch_seconds", "least_uploads"
    for name in relays if settings.role == "mailbox" else ["only_relay"]:
        if getattr(settings, name) != getattr(Settings, name):
            raise InputError(f"{flag(name)} is not an option of the {settings.role}; leave it out")
    for name in "keep_hours", "rate", "batch_seconds":
        if not isfinite(getattr(settings, name)):
            raise InputError(f"{flag(name)} must be a number")
    for name, needed in (
        ("key", "certificate"),
        ("mailbox_certificate", "mailbox"),
        ("mailbox_token", "mailbox"),
    ):
        if getattr(settings, name) and not getattr(settings, needed):
            raise InputError(f"{flag(name)} needs {flag(needed)}")
    if not settings.keep_hours:
        raise InputError("--keep-hours 0 would erase mail as it comes; give more")
    if not settings.host:
        raise InputError("--host is empty; give an address, such as 127.0.0.1")
