"""What an operator chooses."""

from dataclasses import dataclass
from pathlib import Path

CERTIFICATE, KEY, TOKEN = "certificate.pem", "key.pem", "token"
"""Files in a data folder. The mailbox's token is for its relay, and the relay's for its operator."""


class SetupError(Exception):
    """A server cannot start. The message names the file or option, and the remedy."""


@dataclass(frozen=True)
class Settings:
    """The options of `riskmesh serve`, and the limits on connections."""

    role: str
    data: Path
    host: str = "127.0.0.1"
    port: int = 0
    certificate: Path | None = None
    key: Path | None = None
    keep_hours: float = 96
    store_megabytes: int = 16_000
    rate: float = 100
    only_relay: bool = False
    mailbox: str | None = None
    mailbox_certificate: Path | None = None
    mailbox_token: Path | None = None
    batch_seconds: float = 60
    least_uploads: int = 10
    connections: int = 512
    request_seconds: float = 30
    """For a handshake, for a request to arrive, for its answer to be read, and for a pause between them."""
