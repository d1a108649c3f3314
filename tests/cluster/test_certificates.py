import os
import shutil
import stat
from contextlib import suppress

import pytest

import hushgraph as hg
from hushgraph.cluster.certificates import certificate_pem, days_left, read_certificate
from hushgraph.cluster.folders import Folder
from hushgraph.cluster.provision import authority_of
from tests.cluster.asking import SQUARES, squares
from tests.support.cluster import configure, wait_until
from tests.support.command import hushgraph


def expire(servers, folder, days=-1):
    authority = authority_of(Folder(servers.owner), "test")
    key = read_certificate(folder / "certificate.pem").public_key()
    expired = authority.issue(Folder(folder).holder, key, days)
    (folder / "certificate.pem").write_bytes(certificate_pem(expired))


@pytest.fixture
def copy(servers, tmp_path):
    return shutil.copytree(servers.owner, tmp_path / "copy")


@pytest.fixture
def foreign(servers, tmp_path):
    """The owner of another cluster, with the same addresses."""
    hg.init_cluster(tmp_path / "other", [f"127.0.0.1:{port}" for port in servers.ports])
    return tmp_path / "other" / "owner"


def test_each_folder_is_private_and_holds_only_its_own_key(foreign):
    for folder in foreign.parent.iterdir():
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
        assert {stat.S_IMODE(file.stat().st_mode) for file in folder.iterdir()} == {0o600}
        keys = {file.name for file in folder.iterdir() if "PRIVATE KEY" in file.read_text()}
        assert keys == ({"key.pem", "authority-key.pem"} if folder == foreign else {"key.pem"})
    assert len({path.read_text() for path in foreign.parent.glob("*/key.pem")}) == 4
    with pytest.raises(hg.InputError, match="already exists"):
        hg.init_cluster(foreign.parent, "127.0.0.1:1,127.0.0.1:2,127.0.0.1:3")


def test_a_server_from_another_cluster_is_named(foreign):
    with pytest.raises(hg.ServerError, match=r"server 1 \S+ has a foreign certificate"):
        squares(hg.connect(foreign))


def test_a_client_from_another_cluster_is_told_so(copy, foreign):
    for name in ("certificate.pem", "key.pem"):
        shutil.copy(foreign / name, copy)
    with pytest.raises(hg.ServerError, match="the certificate of the owner is foreign"):
        squares(hg.connect(copy))


def test_a_server_with_the_certificate_of_another_is_named(servers, copy):
    configure(copy, servers=[f"127.0.0.1:{servers.ports[index]}" for index in (0, 2, 1)])
    with pytest.raises(hg.ServerError, match=r"server 2 \S+ has the wrong .* that of server 3"):
        squares(hg.connect(copy))


def test_a_server_may_not_act_as_a_client(servers, copy):
    for name in ("certificate.pem", "key.pem"):
        shutil.copy(servers.folder(1) / name, copy)
    with pytest.raises(hg.RefusedError, match="server 1 may not"):
        squares(hg.connect(copy))


def test_expired_certificates_are_named_and_renewal_mends_them(servers, copy, tmp_path):
    expire(servers, copy)
    with pytest.raises(hg.ServerError, match="the certificate of the owner has expired"):
        squares(hg.connect(copy))
    expire(servers, servers.folder(3))
    servers.restart(3)
    try:
        with pytest.raises(hg.ServerError, match=r"server 3 \S+ has an expired certificate"):
            squares(hg.connect(servers.owner))
        assert "this certificate expired on" in servers.log(3)
    finally:
        hushgraph("cluster", "renew", "--cluster", copy, "-o", tmp_path / "new")
        shutil.copy(tmp_path / "new/server3/certificate.pem", servers.folder(3))
        servers.restart(3)
    assert squares(hg.connect(copy)) == SQUARES


def test_a_connection_that_is_kept_open_does_not_outlast_its_certificate(servers, copy):
    expire(servers, copy, days=2 / 86400)
    with hg.connect(copy, keep_open=True) as cluster:
        # On a slow machine the certificate may have expired already.
        with suppress(hg.ServerError):
            squares(cluster)
        wait_until(lambda: days_left(read_certificate(copy / "certificate.pem")) < -1 / 86400)
        with pytest.raises(hg.ServerError, match="the certificate of the owner has expired"):
            squares(cluster)


def test_a_certificate_that_is_not_for_the_key_is_named(servers, copy):
    shutil.copy(servers.folder(1) / "certificate.pem", copy)
    with pytest.raises(hg.InputError, match=r"of the owner .* is not for key\.pem"):
        hg.connect(copy)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_may_be_saved_by_any_editor(copy, encoding):
    path = copy / "cluster.toml"
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert squares(hg.connect(copy)) == SQUARES


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"memory": "8GB"}, "unknown field `memory`"),
        ({"timeouts": {"answer": 0}}, "timeouts.answer"),
        ({"format": 3}, "newer hushgraph"),
        ({"servers": ["127.0.0.1:1", "127.0.0.1:2"]}, "three servers"),
        ({"servers": ["127.0.0.1", "127.0.0.1:2", "127.0.0.1:3"]}, "not an address"),
    ],
)
def test_a_bad_setting_is_named_with_its_file(copy, settings, cause):
    configure(copy, **settings)
    with pytest.raises(hg.InputError, match=f"cluster.toml: .*{cause}"):
        hg.connect(copy)


def test_new_keys_and_their_folders_are_synced_to_the_disk(tmp_path, monkeypatch):
    synced, sync = set(), os.fsync
    monkeypatch.setattr(os, "fsync", lambda file: (sync(file), synced.add(os.fstat(file).st_ino)))
    hg.init_cluster(tmp_path / "new" / "acme", "a:1,b:2,c:3")
    written = [tmp_path, *tmp_path.rglob("*")]
    assert len(written) > 20
    assert [path for path in written if path.stat().st_ino not in synced] == []
