"""Writing the holders' folders, and renewing their certificates."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric import ec

from hushgraph.cluster.certificates import (
    Authority,
    certificate_pem,
    key_pem,
    read_certificate,
    read_key,
)
from hushgraph.cluster.folders import Folder, config_file
from hushgraph.cluster.names import AUTHORITY, CERTIFICATE, CONFIG, OWNER, PARTIES, Address, Holder
from hushgraph.core import storage
from hushgraph.core.errors import InputError, RefusedError

AUTHORITY_KEY = "authority-key.pem"
_SERVERS = [Holder.server(party) for party in PARTIES]

Files = dict[str, bytes]


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write files that only this user can read, and wait until they are on the disk."""
    try:
        storage.make_folder(folder)
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}.") from None
    for name, content in files.items():
        with storage.replacing(folder / name, private=True) as file:
            file.write(content)


def _check_days(days: float) -> None:
    if not days > 0:
        raise InputError(f"--days {days} cannot be used. Give a positive number.")


def cluster_files(addresses: Sequence[Address], days: float, security: str) -> dict[Holder, Files]:
    """What goes into each folder of a new cluster."""
    _check_days(days)
    authority = Authority.create()
    files = {
        holder: authority.credentials(holder, days)[0]
        | {CONFIG: config_file(holder, addresses, security)}
        for holder in (*_SERVERS, OWNER)
    }
    files[OWNER][AUTHORITY_KEY] = key_pem(authority.key)
    # Renewal signs the same public keys again, so that no private key has to travel twice.
    files[OWNER] |= {f"{server.name}.pem": files[server][CERTIFICATE] for server in _SERVERS}
    return files


def create_cluster(root: Path, addresses: Sequence[Address], days: float, security: str) -> None:
    """Write `server1`, `server2`, `server3` and `owner` under `root`."""
    folders = {
        root / h.name: files for h, files in cluster_files(addresses, days, security).items()
    }
    for folder in folders:
        if folder.exists():
            raise InputError(
                f"{folder} already exists, and its keys would be lost. Choose another folder."
            )
    for folder, files in folders.items():
        write_files(folder, files)


def authority_of(owner: Folder, action: str) -> Authority:
    if owner.roster:
        raise InputError(
            f"no party can {action} for the others in a joined cluster. A card lasts 30 years, and "
            "`hushgraph identity --replace` changes it."
        )
    if owner.holder != OWNER:
        raise RefusedError(f"only the owner may {action}, and {owner.path} is for {owner.holder}.")
    return Authority(read_key(owner.path / AUTHORITY_KEY), read_certificate(owner.path / AUTHORITY))


def renew_certificates(owner: Folder, output: Path, days: float) -> list[Path]:
    """Renew the owner's certificate in place, and write the servers' under `output`."""
    _check_days(days)
    authority = authority_of(owner, "renew certificates")
    places = [(s, owner.path / f"{s.name}.pem", output / s.name) for s in _SERVERS]
    places.append((OWNER, owner.path / CERTIFICATE, owner.path))
    for holder, old, folder in places:
        key = read_certificate(old).public_key()
        if not isinstance(key, ec.EllipticCurvePublicKey):
            raise InputError(f"{old} is not from this cluster. Restore it from a backup.")
        if (folder / AUTHORITY).exists() and (
            read_certificate(folder / AUTHORITY) != authority.certificate
        ):
            raise InputError(f"{folder} belongs to another cluster. Choose another folder for -o.")
        write_files(folder, {CERTIFICATE: certificate_pem(authority.issue(holder, key, days))})
    return [folder / CERTIFICATE for _, _, folder in places]


def analyst_files(owner: Folder, name: str, output: Path) -> tuple[Files, int]:
    """What goes into an analyst's folder, and the serial number that the grant is tied to.

    The certificate lasts as long as the authority, since the grant decides when access ends.
    """
    holder = Holder("analyst", name)
    files, serial = authority_of(owner, "grant").credentials(holder, None)
    files[CONFIG] = config_file(holder, owner.addresses, owner.security)
    if output.exists() and (not output.is_dir() or any(output.iterdir())):
        earlier = Folder(output).holder if (output / CONFIG).is_file() else None
        if earlier != holder or (output / AUTHORITY).read_bytes() != files[AUTHORITY]:
            raise InputError(f"{output} already holds other files. Give -o a new folder.")
    nearest = next(path for path in (output, *output.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write {output}: {nearest} is not a folder that you may write to.")
    return files, serial
