"""The rules under which a port is checked: every method and message form, alone and with each option."""

from collections.abc import Iterator
from typing import Any

from ...protocol._deliveries import ROUTES
from ...protocol._methods import METHODS
from ...protocol._v2.proofs import laboratory_keys
from ...protocol.rules import Rules


def _forms(version: int) -> tuple[tuple[str, str], ...]:
    methods = (name for name in METHODS if name != "custom" and METHODS[name].since <= version)
    return tuple((name, messages) for name in methods for messages in METHODS[name].forms)


FORMS = _forms(1)
_DISEASE = {
    "infectiousness": (0.0, 0.31, 0.83, 0.97, 0.71, 0.53, 0.37),
    "survival": (1.0, 0.98, 0.93, 0.86, 0.77, 0.66, 0.54, 0.41, 0.29, 0.17),
    "onset": (0.0, 0.04, 0.19, 0.16, 0.07),
    "reports_from": 2,
    "seed_probability": 0.03,
    "self_infection": 0.002,
    "strength_scale": 0.9,
    "score": "spread",
    "delta": 3,
    "threshold": 0.002,
}
_METHODS: dict[str, dict[str, Any]] = {
    "mf": {"strength_scale": 0.9, "recovery": 0.11, "tau": 2, "threshold": 0.001},
    "bp": _DISEASE | {"damping": 0.3, "clip": 40.0, "relay_limit": 1.7},
    "fn": _DISEASE,
    "exposure": _DISEASE | {"recovery": 0.6, "tau": 2},
}
_LABORATORY_SEED = bytes(range(32))
_LABORATORY, _SIGNING_KEY = laboratory_keys(_LABORATORY_SEED)
_VERSION_2 = {"epoch": "2024-02-29", "tokens": 2, "unrelated_symptoms": 0.003}
_PROOFS = {"laboratory": _LABORATORY, "proof_links": 3, "unproved_push": 0.07, "unproved_pull": 1.3}


def rules_for(method: str, messages: str, **changes: Any) -> Rules:
    settings: dict[str, Any] = {"window": 4, "rounds": 2, **_METHODS.get(method, {})}
    return Rules(method, messages, **settings | (_VERSION_2 if changes.get("version") == 2 else {}) | changes)


def options(method: str, messages: str, version: int = 1) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name and the changed rules of each option that applies to this form."""
    cover = {"cover": True, "cover_links": 4} | ({"cover_links": 9, "cover_posts": 2} if version > 1 else {})
    yield "no recognition", {"recognition": False}
    for name, route in list(ROUTES.items())[1:]:
        yield name, {"delivery": name} | ({"rounds": 1} if route.near_only else {})
    yield "cover", cover
    yield (
        "thresholds",
        {"thresholds": (0.021, 0.11, 0.47) if METHODS[method].gives_chance else (0.5, 1.5, 2.5)},
    )
    if messages == "lean":
        yield "acknowledge", {"acknowledge": True, "rounds": 4}
        yield (
            "acknowledge, cover and mailbox",
            cover | {"acknowledge": True, "delivery": "mailbox", "rounds": 3},
        )
    if version > 1:
        yield "proofs", _PROOFS
        yield (
            "proofs and cover",
            _PROOFS | cover | {"acknowledge": messages == "lean", "cover_links": 3, "cover_posts": 3},
        )
        yield "proximity and cover", cover | {"delivery": "proximity", "rounds": 1}
    if (method, messages) in (("bp", "compact"), ("fn", "full")):
        yield "recent score", {"score": "recent"}
        yield "infectious score", {"score": "infectious"}
    if method == "exposure":
        yield "infectious score", {"score": "infectious"}
    if method == "fn":
        yield "noise", {"noise_scale": 0.7, "noise_clip": (0.05, 0.8)}
