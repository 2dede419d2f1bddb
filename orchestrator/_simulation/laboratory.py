"""The laboratory, which vouches for the positive tests that it has made."""

from hashlib import blake2b

from ...protocol._v2 import proofs


class Laboratory:
    def __init__(self, seed: int) -> None:
        secret = blake2b(b"laboratory %d" % seed, digest_size=32).digest()
        self.public_key, self._signing_key = proofs.laboratory_keys(secret)

    def sign(self, test_day: int, values: list[bytes]) -> list[bytes]:
        return proofs.sign(self._signing_key, test_day, values)
