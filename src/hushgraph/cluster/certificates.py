"""The cluster's own certificate authority. A certificate's subject is a role and a name."""

import secrets
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from hushgraph.cluster.names import AUTHORITY, CERTIFICATE, KEY, Holder
from hushgraph.core.errors import InputError

_AUTHORITY_LIFE = timedelta(days=30 * 365)
# Certificates start in the past, since the hosts' clocks may differ.
_CLOCK_SLACK = timedelta(days=1)

Key = ec.EllipticCurvePrivateKey


def new_key() -> Key:
    return ec.generate_private_key(ec.SECP256R1())


def key_pem(key: Key) -> bytes:
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def certificate_pem(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.PEM)


def read_certificate(path: Path) -> x509.Certificate:
    try:
        return x509.load_pem_x509_certificate(path.read_bytes())
    except (OSError, ValueError, x509.InvalidVersion):
        raise InputError(f"{path} is missing or damaged. Restore it from a backup.") from None


def read_key(path: Path) -> Key:
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), None)
    except (OSError, ValueError, TypeError):
        key = None
    if not isinstance(key, Key):
        raise InputError(f"{path} is missing or damaged. Restore it from a backup.")
    return key


def draft_certificate(
    subject: x509.Name, key: ec.EllipticCurvePublicKey, until: datetime, *, signs: bool
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        digital_signature=not signs,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=signs,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .public_key(key)
        .serial_number(x509.random_serial_number())
        .not_valid_before(min(datetime.now(UTC), until) - _CLOCK_SLACK)
        .not_valid_after(until)
        .add_extension(x509.BasicConstraints(signs, 0 if signs else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key), critical=False)
    )


@dataclass(frozen=True, repr=False)
class Authority:
    key: Key
    certificate: x509.Certificate

    @classmethod
    def create(cls) -> "Authority":
        key = new_key()
        title = f"hushgraph cluster {secrets.token_hex(8)}"
        name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, title)])
        draft = draft_certificate(
            name, key.public_key(), datetime.now(UTC) + _AUTHORITY_LIFE, signs=True
        )
        return cls(key, draft.issuer_name(name).sign(key, hashes.SHA256()))

    def issue(
        self, holder: Holder, key: ec.EllipticCurvePublicKey, days: float | None
    ) -> x509.Certificate:
        """A certificate for `days`, or for as long as the authority lasts."""
        until = self.certificate.not_valid_after_utc
        if days is not None:
            until = min(until, datetime.now(UTC) + timedelta(min(days, _AUTHORITY_LIFE.days)))
        subject = x509.Name(
            [
                x509.NameAttribute(NameOID.ORGANIZATIONAL_UNIT_NAME, holder.role),
                x509.NameAttribute(NameOID.COMMON_NAME, holder.name),
            ]
        )
        uses = [ExtendedKeyUsageOID.CLIENT_AUTH]
        if holder.role == "server":
            uses.append(ExtendedKeyUsageOID.SERVER_AUTH)
        signer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())
        return (
            draft_certificate(subject, key, until, signs=False)
            .issuer_name(self.certificate.subject)
            .add_extension(x509.ExtendedKeyUsage(uses), critical=False)
            .add_extension(signer, critical=False)
            .sign(self.key, hashes.SHA256())
        )

    def credentials(self, holder: Holder, days: float | None) -> tuple[dict[str, bytes], int]:
        """The PEM files of a holder with a new key, and its certificate's serial number."""
        key = new_key()
        own = self.issue(holder, key.public_key(), days)
        files = {CERTIFICATE: certificate_pem(own), AUTHORITY: certificate_pem(self.certificate)}
        return {KEY: key_pem(key), **files}, own.serial_number


def throw_away_credentials(holder: Holder, days: float) -> tuple[str, str, str]:
    """In PEM: a new key, its certificate, and that of an authority which signs nothing else."""
    files, _ = Authority.create().credentials(holder, days)
    return files[KEY].decode(), files[CERTIFICATE].decode(), files[AUTHORITY].decode()


def check_signatures(folder: Path) -> None:
    """Loading a certificate for TLS does not check its signature. Only the other end does."""
    authority = read_certificate(folder / AUTHORITY)
    for name in (AUTHORITY, CERTIFICATE):
        try:
            read_certificate(folder / name).verify_directly_issued_by(authority)
        except (InvalidSignature, UnsupportedAlgorithm, ValueError, TypeError):
            raise InputError(
                f"{folder / name} is not signed by the authority. Restore it from a backup."
            ) from None


def days_left(certificate: x509.Certificate) -> float:
    return (certificate.not_valid_after_utc - datetime.now(UTC)) / timedelta(days=1)
