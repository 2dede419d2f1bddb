"""A phone's, a relay's or an operator's side of the API."""

import ssl
import time
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Self

import httpx

from . import wire
from .transport import Counts, Transport
from .wire import RefusedError


class UnreachableError(ConnectionError):
    """No answer came, so the request may or may not have been carried out. Repeating it is safe."""

    def __init__(self, url: str, error: BaseException) -> None:
        super().__init__(f"{url}: {error}")
        self.wrong_certificate = isinstance(error, ssl.SSLCertVerificationError)
        self.cause = (
            "its certificate is not the pinned one" if self.wrong_certificate else type(error).__name__
        )


class Fetched(NamedTuple):
    frames: list[bytes]
    """By address, in the order asked, and then in the order posted."""
    cursors: dict[bytes, int]
    """For each address asked that has ever given mail. Save them with the frames, for the next poll."""


class Client:
    """One connection to one server, made when needed and kept until `close`.

    Any request is safe to repeat, and is repeated for `patience` seconds if the server is away or busy.
    """

    def __init__(
        self,
        url: str,
        certificate: Path,
        *,
        token: str | None = None,
        timeout: float = 30,
        patience: float = 0,
    ) -> None:
        try:
            parts = httpx.URL(url)
        except httpx.InvalidURL:
            parts = httpx.URL()
        if parts.scheme != "https" or not parts.host or not 0 <= (parts.port or 0) < 1 << 16:
            raise ValueError(f"{url!r} is not of the form https://HOST:PORT")
        self.url = url.rstrip("/")
        self.counts = Counts()
        self._transport = Transport(Path(certificate), self.counts)
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._extensions = {"timeout": httpx.Timeout(timeout).as_dict()}
        self._patience = patience

    def post(self, frames: Sequence[bytes]) -> None:
        """To a mailbox or a relay. On return the frames are on its disk."""
        for frame in frames:
            wire.check_frame(len(frame))
        rest = iter(frames)
        for piece in wire.pieces(map(len, frames), wire.LENGTH):
            self._ask("/post", wire.write_post(islice(rest, len(piece))))

    def poll(self, addresses: Iterable[bytes], cursors: Mapping[bytes, int] | None = None) -> Fetched:
        """The mail that follows each address's cursor, or all of its mail if it has none."""
        found: dict[bytes, list[bytes]] = {address: [] for address in addresses}
        if any(len(address) != wire.ADDRESS for address in found):
            raise ValueError(f"an address has {wire.ADDRESS} bytes")
        last = {address: cursor for address, cursor in (cursors or {}).items() if cursor and address in found}
        every = sorted(found)  # the caller's order might show which addresses belong to one link
        for start in range(0, len(every), wire.MAX_ADDRESSES):
            some, more = every[start : start + wire.MAX_ADDRESSES], True
            while more:
                unread = [address for address in some if address not in last]
                read = {address: last[address] for address in some if address in last}
                asked = [*unread, *read]
                answer = self._ask("/poll", wire.write_poll(unread, read.items()))
                letters, more = wire.read_mail(answer, len(asked))
                for place, number, rest in letters:
                    found[asked[place]].append(asked[place] + rest)
                    last[asked[place]] = number
        return Fetched([frame for frames in found.values() for frame in frames], last)

    def flush(self) -> None:
        """With a relay's token: close its batch. On return the mailbox has all that the relay had taken."""
        self._ask("/flush", b"")

    def close(self) -> None:
        """Hang up. The next request connects again."""
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ask(self, path: str, body: bytes) -> bytes:
        # httpx.Client would add four headers, and obey the environment's proxies.
        request = httpx.Request(
            "POST", self.url + path, headers=self._headers, content=body, extensions=self._extensions
        )
        give_up, pause = time.monotonic() + self._patience, 0.02
        while True:
            try:
                answer = self._transport.handle_request(request)
            except httpx.TransportError as error:
                failure = UnreachableError(self.url, error.__cause__ or error)
                passing = not failure.wrong_certificate
            else:
                if answer.is_success:
                    return answer.content
                failure = RefusedError(answer.status_code, answer.text.strip()[:200])
                passing = answer.status_code in (429, 503)
            if not passing or time.monotonic() + pause > give_up:
                raise failure
            time.sleep(pause)
            pause = min(2 * pause, 1)
