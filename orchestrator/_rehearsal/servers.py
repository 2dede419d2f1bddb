"""The mailbox's and the relay's processes, which run what `riskmesh serve` runs."""

import os
import threading
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from urllib.parse import urlsplit

from ...network._servers import hosting
from ...network._servers.client import Client
from ...network._servers.identity import read_token
from ...network._servers.settings import CERTIFICATE, TOKEN, Settings
from .internet import Server
from .keeper import Child, Keeper, answer_of

_PATIENCE_SECONDS = 120


class Servers:
    def __init__(self, keeper: Keeper, folder: Path, relay: bool) -> None:
        """Every phone comes from one IP address, so no rate is limited. Rounds close the relay's batches."""
        self._keeper = keeper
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
    def children(self) -> list[Child]:
        return list(self._running.values())

    def restart(self, role: str) -> None:
        self._keeper.kill(self._running[role])
        self._start(role)

    def end_round(self) -> None:
        """On return, the mailbox has all that was uploaded."""
        if relay := self._settings.get("relay"):
            with Client(
                *self.uploads, token=read_token(relay.data / TOKEN), patience=_PATIENCE_SECONDS
            ) as ours:
                ours.flush()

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
    hosting.run(settings, conductor.send)
