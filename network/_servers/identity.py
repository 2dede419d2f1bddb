"""A server's certificate and token, made on its first start."""

import os
import secrets
import ssl
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from .settings import CERTIFICATE, KEY, TOKEN, Settings, SetupError


def _write(path: Path, content: bytes, mode: int) -> None:
    """Whole or not at all, wherever a kill falls."""
    partial = path.with_suffix(".partial")
    with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def read_token(path: Path) -> str:
    text = path.read_bytes().strip()
    if not (text.isalnum() and 16 <= len(text) <= 256):
        raise SetupError(f"{path} is no token; it should hold 16 to 256 letters and digits")
    return text.decode()


def own_token(folder: Path) -> str:
    if not (folder / TOKEN).exists():
        _write(folder / TOKEN, secrets.token_hex(16).encode(), 0o600)
    return read_token(folder / TOKEN)


def make_certificate(folder: Path, host: str) -> None:
    """Small, since every connection carries it; on P-256, which every phone's TLS knows."""
    try:
        subject = x509.IPAddress(ip_address(host))
    except ValueError:
        subject = x509.DNSName(host.encode("idna").decode())
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "riskmesh")])
    now = datetime.now(UTC)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1 << 62 | secrets.randbits(62))
        .not_valid_before(now - timedelta(days=2))
        .not_valid_after(now + timedelta(days=3650))
        .add_extension(x509.SubjectAlternativeName([subject]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    _write(folder / KEY, secret, 0o600)
    _write(folder / CERTIFICATE, certificate.public_bytes(pem), 0o644)


def tls_context(settings: Settings) -> ssl.SSLContext:
    certificate, key = settings.certificate, settings.key
    if certificate is None:
        certificate, key = settings.data / CERTIFICATE, settings.data / KEY
        if not certificate.exists():
            make_certificate(settings.data, settings.host)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    context.options &= ~ssl.OP_ENABLE_MIDDLEBOX_COMPAT
    # Sending a ticket and getting it back costs more than the small certificate that it would save.
    context.num_tickets = 1 if settings.certificate else 0
    try:
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise SetupError(
            f"{certificate} and {key or 'its key'} must be a PEM chain and its unencrypted key ({error})"
        ) from error
    return context
