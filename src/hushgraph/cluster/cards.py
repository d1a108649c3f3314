"""Making and checking a card: a self-signed certificate that can sign no other."""

import hashlib
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import quote, unquote

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import NameOID

from hushgraph.cluster.certificates import Key, certificate_pem, draft_certificate
from hushgraph.cluster.names import Address, checked_name, parse_address
from hushgraph.cluster.roster import Card
from hushgraph.core.errors import InputError

_LIFE = timedelta(days=30 * 365)
_KIND = "hushgraph card 1"
_SCHEME = "hushgraph://"
_MOST_BYTES = 1 << 14
_UNREADABLE = (
    *(ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm, InputError),
    *(x509.InvalidVersion, x509.DuplicateExtension, x509.UnsupportedGeneralNameType),
)


def _digest(key: ec.EllipticCurvePublicKey) -> str:
    form = serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo
    return hashlib.sha256(key.public_bytes(*form)).hexdigest()


def _draft(
    name: str, address: Address | None, key: ec.EllipticCurvePublicKey
) -> x509.CertificateBuilder:
    # TLS looks a trusted certificate up by its subject. With the key in it, no card hides another.
    subject = x509.Name(
        [
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, _KIND),
            x509.NameAttribute(NameOID.ORGANIZATIONAL_UNIT_NAME, _digest(key)),
            x509.NameAttribute(NameOID.COMMON_NAME, name),
        ]
    )
    until = datetime.now(UTC) + _LIFE
    draft = draft_certificate(subject, key, until, signs=False).issuer_name(subject)
    if address is None:
        return draft
    place = x509.UniformResourceIdentifier(_SCHEME + quote(str(address), safe=":[]"))
    return draft.add_extension(x509.SubjectAlternativeName([place]), critical=False)


def make_card(name: str, address: Address | None, key: Key) -> bytes:
    return certificate_pem(_draft(name, address, key.public_key()).sign(key, hashes.SHA256()))


def parse_card(pem: bytes, source: str) -> Card:
    """Accepts only what `make_card` makes, so that a card can claim no further power."""
    if b"PRIVATE KEY" in pem:
        raise InputError(f"{source} holds a private key. Hand out only card.pem.")
    try:
        [certificate] = x509.load_pem_x509_certificates(pem)
        return _checked(certificate)
    except _UNREADABLE:
        raise InputError(
            f"{source} is not a card, or is damaged. Give the card.pem that `hushgraph identity` "
            "wrote, with the same release of hushgraph."
        ) from None


def _checked(certificate: x509.Certificate) -> Card:
    key = certificate.public_key()
    if not isinstance(key, ec.EllipticCurvePublicKey) or key.curve.name != "secp256r1":
        raise ValueError
    # The signature shows that the card's maker holds its key.
    certificate.verify_directly_issued_by(certificate)
    [common] = certificate.subject.get_attributes_for_oid(NameOID.COMMON_NAME)
    name, address = checked_name(str(common.value), "a party"), None
    for extension in certificate.extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            [place] = extension.value.get_values_for_type(x509.UniformResourceIdentifier)
            address = parse_address(unquote(place.removeprefix(_SCHEME)))
    model = _draft(name, address, key).sign(ec.generate_private_key(key.curve), hashes.SHA256())
    if (model.subject, [*model.extensions]) != (certificate.subject, [*certificate.extensions]):
        raise ValueError
    return Card(name, _digest(key), address and str(address), certificate_pem(certificate).decode())


def read_card(path: Path) -> Card:
    try:
        with path.expanduser().open("rb") as file:
            return parse_card(file.read(_MOST_BYTES), str(path))
    except OSError as error:
        raise InputError(
            f"cannot read the card {path}: {error.strerror}. Give a party's card.pem."
        ) from None
