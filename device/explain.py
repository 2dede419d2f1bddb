"""Looks into a phone without changing it: for following a run, and for the audit's curious contact."""

from typing import Any

import numpy as np

from ..protocol._assessment import suspicion
from ..protocol._message import explain_payload
from .phone import Phone


def explain_frame(phone: Phone, frame: bytes) -> dict[str, Any] | None:
    """The content of a frame that this phone sent or was sent today, or None."""
    payload = phone.channels.peek(frame)
    return None if payload is None else explain_payload(phone.rules, phone.today, payload)


def suspicions(phone: Phone) -> tuple[bytes, np.ndarray]:
    """Each link's address, and what its contact said of the last day they shared."""
    links = phone.book.links
    last_days = phone.book.days[links["first"] + links["count"] - 1]
    return phone.channels.sending_addresses(), suspicion(phone.rules, last_days)
