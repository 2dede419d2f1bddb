"""The mailbox's and the relay's processes, which run what `riskmesh serve` runs."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from urllib.parse import urlsplit

from ...network._servers import hosting
from ...network._servers.client import Client, UnreachableError
from ...network._servers.identity import read_token
from ...network._servers.settings import CERTIFICATE, TOKEN, Settings, SetupError
from ...network._servers.wire import RefusedError
from .internet import Server
from .keeper import Child, Gone, Keeper, StackError, answer_of

_PATIENCE_SECONDS = 120


class Servers:
    def __init__(self, keeper: Keeper, folder: Path, relay: bool) -> None:
        """Every phone comes from one IP address, so no rate is limited. Rounds close the relay's batches."""
        self._keeper = keeper
        self.on_death: Callable[[str], None] = lambda _: None
        self._running: dict[str, Child] = {}
        self._settings = {"mailbox": Settings("mailbox", folder / "mailbox", rate=0, only_relay=relay)}
        self.mailbox = self.uploads = self._start("mailbox")
        if relay:
            self._settings["relay"] = Settings(
                "relay",
                folder / "relay",
                rate=0,
                mailbox=self.mailbox.url,
                mailbox_certificate=self.mailbox.certificate,
                mailbox_token=folder / "mailbox" / TOKEN,
                batch_seconds=0,
            )
            self.uploads = self._start("relay")

    @property
    def lines(self) -> list[Connection]:
        """One becomes readable only if its server has ended."""
        return [child.line for child in self._running.values()]

    def restart(self, role: str) -> None:
        self._keeper.kill(self._running[role])
        self._start(role)

    def revive(self) -> None:
        """Start again any that was killed from outside. One that failed by itself ends the rehearsal."""
        for role, child in self._running.items():
            if child.line.poll():
                with suppress(Gone):
                    answer_of(child.name, child.line)
                self.on_death(role)
                self.restart(role)

    def end_round(self) -> None:
        """On return, the mailbox has all that was uploaded."""
        if not (relay := self._settings.get("relay")):
            return
        give_up = time.monotonic() + _PATIENCE_SECONDS
        with Client(*self.uploads, token=read_token(relay.data / TOKEN), patience=0.5) as operator:
            while True:
                self.revive()
                try:
                    return operator.flush()
                except (UnreachableError, RefusedError) as error:
                    if time.monotonic() > give_up or getattr(error, "status", 503) != 503:
                        raise StackError(f"the relay could not deliver its batch: {error}") from error

    def _start(self, role: str) -> Server:
        settings = self._settings[role]
        self._running[role] = child = self._keeper.start(f"the {role}", _serve, settings)
        url = answer_of(child.name, child.line)
        self._settings[role] = replace(settings, port=urlsplit(url).port)
        return Server(url, settings.data / CERTIFICATE)


def _serve(conductor: Connection, settings: Settings) -> None:
    def leave_with_the_conductor() -> None:
        conductor.poll(None)
        os._exit(0)

    threading.Thread(target=leave_with_the_conductor, daemon=True).start()
    try:
        hosting.run(settings, conductor.send)
    except SetupError as error:
        raise StackError(str(error)) from error
