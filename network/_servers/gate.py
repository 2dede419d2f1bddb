"""What a request must pass before a server acts on it."""

import hmac
from collections import OrderedDict
from ipaddress import IPv6Address, ip_address

import trio
from starlette.requests import ClientDisconnect, Request

from .wire import MAX_BODY, RefusedError

UNIT = 4096
"""A request costs one unit of its source's allowance, and one more for each UNIT bytes either way."""
BURST_SECONDS = 20
_SOURCES = 100_000


def source_of(host: str) -> bytes:
    """An IPv6 subscriber has a whole /64."""
    address = ip_address(host)
    if isinstance(address, IPv6Address):
        return address.ipv4_mapped.packed if address.ipv4_mapped else address.packed[:8]
    return address.packed


class Gate:
    def __init__(self, token: str, rate: float) -> None:
        self._authorization = f"Bearer {token}".encode()
        self._rate = rate
        self._paid_until: OrderedDict[bytes, float] = OrderedDict()

    def trusts(self, request: Request) -> bool:
        given = request.headers.get("authorization", "").encode("latin-1")
        return hmac.compare_digest(given, self._authorization)

    def charge(self, request: Request, units: float) -> float:
        """Spend a source's allowance, and give the seconds that it needs to earn all of it back."""
        if not self._rate or request.client is None or self.trusts(request):
            return 0
        source, now, paid = source_of(request.client.host), trio.current_time(), self._paid_until
        while paid and (len(paid) >= _SOURCES or next(iter(paid.values())) < now):
            paid.popitem(last=False)
        paid[source] = max(paid.pop(source, now), now) + units / self._rate
        return paid[source] - now

    async def body(self, request: Request) -> bytes:
        if self.charge(request, 0) > BURST_SECONDS:
            raise RefusedError(429, f"over {self._rate:g} requests a second; wait and try again")
        self.charge(request, 1)
        too_long = RefusedError(413, f"a body has at most {MAX_BODY} bytes")
        stated = request.headers.get("content-length", "")
        if stated.isdecimal() and int(stated) > MAX_BODY:
            raise too_long
        body = bytearray()
        try:
            async for chunk in request.stream():
                body += chunk
                self.charge(request, len(chunk) / UNIT)
                if len(body) > MAX_BODY:
                    raise too_long
        except ClientDisconnect:
            raise RefusedError(400, "the body is cut short") from None
        return bytes(body)
