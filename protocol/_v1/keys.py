"""Every secret, as a pure function of an earlier one. Each is BLAKE2b of a label and its inputs."""

from hashlib import blake2b

from nacl import bindings, exceptions

ENTROPY_BYTES = KEY_BYTES = 32
CHAIN_BYTES = 16
ADDRESS_BYTES = BEACON_BYTES = 8


def day_secret_key(entropy: bytes) -> bytes:
    """The day's X25519 secret key."""
    return blake2b(b"riskmesh1 x25519" + entropy, digest_size=KEY_BYTES).digest()


def public_key(secret_key: bytes) -> bytes:
    return bindings.crypto_scalarmult_base(secret_key)


def first_chain(entropy: bytes) -> bytes:
    """The start of the chain from which a phone's daily beacons come."""
    return blake2b(b"riskmesh1 chain" + entropy, digest_size=CHAIN_BYTES).digest()


def beacon(chain: bytes) -> tuple[bytes, bytes]:
    """The day's beacon, and the next day's chain. Only someone given the chain can link two beacons."""
    digest = blake2b(b"riskmesh1 beacon" + chain, digest_size=BEACON_BYTES + CHAIN_BYTES).digest()
    return digest[:BEACON_BYTES], digest[BEACON_BYTES:]


def link_secret(secret_key: bytes, own_public: bytes, other_public: bytes) -> bytes | None:
    """A new link's secret for the day of meeting; None if the other key is of low order."""
    try:
        shared = bindings.crypto_scalarmult(secret_key, other_public)
    except exceptions.CryptoError:
        return None
    publics = min(own_public, other_public) + max(own_public, other_public)
    return blake2b(b"riskmesh1 link" + shared + publics, digest_size=KEY_BYTES).digest()


def next_secret(secret: bytes) -> bytes:
    """A link's secret moves on every day, so a phone that is seized opens no older traffic."""
    return blake2b(b"riskmesh1 next" + secret, digest_size=KEY_BYTES).digest()


def day_keys(secret: bytes, lower: bool) -> tuple[bytes, bytes]:
    """The day's sending and receiving keys. `lower` is the side whose public key sorted first."""
    digest = blake2b(b"riskmesh1 keys" + secret).digest()
    return (digest[:32], digest[32:]) if lower else (digest[32:], digest[:32])


def day_addresses(secret: bytes, lower: bool, slot: int) -> tuple[bytes, bytes]:
    """The addresses to send to and to listen on."""
    digest = blake2b(b"riskmesh1 address%b%c" % (secret, slot), digest_size=2 * ADDRESS_BYTES).digest()
    return (digest[:8], digest[8:]) if lower else (digest[8:], digest[:8])


def cover_key(entropy: bytes) -> bytes:
    return blake2b(b"riskmesh1 cover" + entropy, digest_size=KEY_BYTES).digest()
