"""Looks into a phone without changing it: for following a run, and for the audit's curious contact."""

from typing import Any

import numpy as np

from ..protocol._assessment import suspicion
from ..protocol._message import explain_payload
from ..protocol._v2.channels import Channels
from ..protocol._v2.meeting import MESSAGES
from .phone import Phone


def explain_frame(phone: Phone, frame: bytes) -> dict[str, Any] | None:
    """The content of a frame that this phone sent or was sent today, or None."""
    payload = phone.channels.peek(frame)
    return None if payload is None else explain_payload(phone.rules, phone.today, payload)


def _explain_meeting(number: int, message: bytes, receiver: Phone | None, encounter: int) -> dict[str, Any]:
    """Message `number` of a version 2 meeting, which has yet to reach the receiver's `encounter`."""
    content: dict[str, Any] = {"message": number, "name": MESSAGES[(number - 1) % len(MESSAGES)]}
    if number <= 2:
        return content | {"public_key": message[:32].hex()}
    if number == 3:
        return content | {"tokens": (len(message) - 16) // 4}
    if number == 6 and receiver and isinstance(receiver.channels, Channels):
        side = receiver.channels.encounter(encounter)
        if side and side.session and (payload := side.session.peek(message)):
            return content | {"recognised": payload == b"\1"}
    return content


def suspicions(phone: Phone) -> tuple[bytes, np.ndarray]:
    """Each link's address, and what its contact said of the last day they shared."""
    links = phone.book.links
    last_days = phone.book.days[links["first"] + links["count"] - 1]
    return phone.channels.sending_addresses(), suspicion(phone.rules, last_days)
