"""What went wrong on a connection, in words that say whose fault it is."""

import ssl

from hushgraph.cluster.names import Holder
from hushgraph.cluster.roster import Roster
from hushgraph.core.errors import ServerError

# OpenSSL's X509_V_ERR codes.
_NOT_YET_VALID, _EXPIRED, _WRONG_PURPOSE = 9, 10, 26
_RENEW = "The owner renews it with `hushgraph cluster renew`"


class LinkError(ServerError):
    """A connection failed. `party` is the server at its other end, or None for a client."""

    def __init__(self, text: str, party: int | None = None) -> None:
        super().__init__(text)
        self.party = party


class ProtocolError(LinkError):
    """The other end is still there, but what it sent cannot be read."""


def other_fingerprint(me: Holder, roster: Roster) -> str:
    return (
        f"has another fingerprint than {me}, which has {roster.fingerprint}. Everybody must run "
        "`hushgraph cluster join` with the same cards, and servers must then restart"
    )


def _about_cards(error: ssl.SSLError, me: Holder, roster: Roster) -> str | None:
    if isinstance(error, ssl.SSLCertVerificationError):
        if error.verify_code in (_NOT_YET_VALID, _EXPIRED):
            return "has a card that is not valid now. Check both clocks"
        return f"has an unknown card: it is an outsider, or {other_fingerprint(me, roster)}"
    if (error.reason or "").endswith("ALERT_UNKNOWN_CA"):
        return (
            f"does not know the card of {me}, who has no grant or whose grant has been revoked. "
            "An owner introduces it with `hushgraph grant --card`"
        )
    return None


def explain(error: Exception, me: Holder, roster: Roster | None = None) -> str:
    """What the other end did, as the rest of a sentence that starts with its name."""
    if roster and isinstance(error, ssl.SSLError) and (text := _about_cards(error, me, roster)):
        return text
    if isinstance(error, ssl.SSLCertVerificationError):
        return {
            _EXPIRED: f"has an expired certificate. {_RENEW}",
            _NOT_YET_VALID: "has a certificate that is not valid yet. Check both clocks",
            _WRONG_PURPOSE: "has the wrong certificate: an owner's or an analyst's",
        }.get(
            error.verify_code,
            f"has a foreign certificate: it is not from the cluster that {me} belongs to",
        )
    if isinstance(error, ssl.SSLError):
        reason = error.reason or "unknown"
        if reason.endswith("ALERT_CERTIFICATE_EXPIRED"):
            return f"says that the certificate of {me} has expired. {_RENEW}"
        if reason.endswith(("ALERT_UNKNOWN_CA", "ALERT_DECRYPT_ERROR")):
            return f"says that the certificate of {me} is foreign: it is from another cluster"
        if "ALERT" in reason and "CERTIFICATE" in reason:
            return f"does not accept the certificate of {me}. Check the folder, and both clocks"
        return f"does not speak mutual TLS 1.3 ({reason.lower().replace('_', ' ')})"
    if isinstance(error, EOFError | ConnectionError):
        return "closed the connection"
    return f"was cut off ({getattr(error, 'strerror', None) or 'no answer'})"
