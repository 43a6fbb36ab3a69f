"""Finding and fetching tables. Every download here is from a server on loopback."""

import base64
import hashlib
import logging
import socket
import subprocess
import sys
import threading
import traceback
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pooch
import pytest
from typer.testing import CliRunner

import radcore
from radcore.optics.gases import downloads as store
from radcore_cli.main import app
from tests.support.network import made_up_network
from tests.support.serving import PATIENCE, service_process

NAME = store.LIQUID
CONTENT = b"a stand-in for a table\n" * 10_000
CHECKSUM = hashlib.sha256(CONTENT).hexdigest()


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.server.credentials = self.headers["Authorization"]
        self.server.before_answer()
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *args):
        pass


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "not yet" / "there"


@pytest.fixture(autouse=True)
def mirror(monkeypatch, folder):
    """Serves a stand-in under every table's name, to a machine that has none."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.asked, server.status, server.body = [], 200, CONTENT
        server.before_answer = lambda: None
        monkeypatch.setenv("RADCORE_TABLES", str(folder))
        monkeypatch.setenv("RADCORE_TABLES_URL", f"http://127.0.0.1:{server.server_port}/data/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(store, "SHA256", dict.fromkeys(store.SHA256, CHECKSUM))
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_a_table_is_fetched_once_and_others_may_read_it(mirror, folder):
    assert store.table_path(NAME) == store.table_path(NAME) == folder / NAME
    assert (folder / NAME).read_bytes() == CONTENT
    assert (folder / NAME).stat().st_mode & 0o004
    assert mirror.asked == [f"/data/{NAME}"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux's cache follows XDG_CACHE_HOME")
def test_the_default_folder_is_in_the_users_cache(monkeypatch, tmp_path):
    monkeypatch.delenv("RADCORE_TABLES")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert store.table_path(NAME) == tmp_path / "radcore" / "tables" / NAME


@pytest.mark.skipif(sys.platform == "win32", reason="Windows makes up any user's home")
def test_without_a_home_the_variable_is_named(monkeypatch):
    monkeypatch.setenv("RADCORE_TABLES", "~nobody-at-all/tables")
    assert store.available_tables() == []
    with pytest.raises(radcore.InputError, match="Set RADCORE_TABLES"):
        store.table_path(NAME)


def test_a_damaged_table_is_replaced(folder):
    store.table_path(NAME).write_bytes(CONTENT[:100])
    assert store.table_path(NAME).read_bytes() == CONTENT


def test_a_damaged_table_that_cannot_be_replaced_is_refused(mirror):
    store.table_path(NAME).write_bytes(CONTENT[:100])
    mirror.status = 404
    with pytest.raises(radcore.InputError, match=r"damaged.*404"):
        store.table_path(NAME)


@pytest.mark.parametrize(
    ("body", "cause"), [(CONTENT.upper(), "wrong checksum"), (CONTENT[:99], "")], ids=["bad", "cut"]
)
def test_a_bad_download_leaves_nothing_and_is_not_retried(mirror, folder, body, cause):
    mirror.body = body
    with pytest.raises(radcore.InputError, match=f"could not be fetched.*{cause}"):
        store.table_path(NAME)
    assert list(folder.iterdir()) == []
    assert len(mirror.asked) == 1


def test_a_folder_that_has_the_table_is_not_written_to(mirror, folder):
    folder.mkdir(parents=True)
    (folder / NAME).write_bytes(CONTENT)
    folder.chmod(0o555)
    before = folder.stat().st_mtime_ns
    assert store.table_path(NAME) == folder / NAME
    assert (folder.stat().st_mtime_ns, mirror.asked) == (before, [])


def test_a_folder_that_cannot_be_made(folder):
    folder.parent.write_text("a file is in the way")
    with pytest.raises(radcore.InputError, match="cannot be written"):
        store.table_path(NAME)


def test_a_silent_server_is_given_up_on_and_its_password_is_not_shown(monkeypatch):
    monkeypatch.setattr(store, "_TIMEOUT", (0.05, 0.05))
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv(
            "RADCORE_TABLES_URL", f"http://me:pw1@127.0.0.1:{silent.getsockname()[1]}"
        )
        with pytest.raises(radcore.InputError, match="no answer") as raised:
            store.table_path(NAME)
    assert "pw1" not in str(raised.value)


def all_that_is_shown(monkeypatch, caplog):
    """Fetches a table. Gives every log line, and any error with its chain, suppressed or not."""
    caplog.set_level(logging.DEBUG)
    monkeypatch.setattr(pooch.get_logger(), "handlers", [caplog.handler])
    error, chain = None, []
    try:
        store.table_path(NAME)
    except radcore.InputError as raised:
        error = raised
    while error is not None:
        chain += traceback.format_exception_only(error)
        error = error.__cause__ or error.__context__
    return caplog.text + "".join(chain)


@pytest.mark.parametrize("status", [200, 401])
@pytest.mark.parametrize(
    "form", ["me:s3cret@{}/data", "s3cret@{}", "{}/s3cret/data", "{}/data?token=s3cret"]
)
def test_a_mirrors_secret_is_sent_and_never_shown(mirror, monkeypatch, caplog, form, status):
    mirror.status = status
    address = form.format(f"127.0.0.1:{mirror.server_port}")
    monkeypatch.setenv("RADCORE_TABLES_URL", f"http://{address}")
    shown = all_that_is_shown(monkeypatch, caplog)
    assert NAME in shown
    assert ("answered 401" in shown) == (status == 401)
    assert "s3cret" not in shown + repr(store.Settings())
    assert mirror.asked[0].partition("?")[0].endswith(f"/{NAME}")
    if form.startswith("me:"):
        assert base64.b64decode(mirror.credentials.split()[1]) == b"me:s3cret"


@pytest.mark.parametrize(
    "url", ["http://me:s3cret/x@127.0.0.1", "me:s3cret@127.0.0.1", "http://me:s3cret@[::1"]
)
def test_a_malformed_mirror_is_called_so_and_not_shown(monkeypatch, caplog, url):
    made_up_network(monkeypatch)
    monkeypatch.setenv("RADCORE_TABLES_URL", url)
    shown = all_that_is_shown(monkeypatch, caplog)
    assert "not a usable" in shown
    assert "s3cret" not in shown


@pytest.mark.parametrize(
    ("exceptions", "is_direct"),
    [("[::1], fd00::/8", True), ("[fd00::7]", True), ("a.test, *", True), ("fd01::/16", False)],
)
def test_a_download_follows_no_proxy(mirror, monkeypatch, exceptions, is_direct):
    """The mirror is the proxy too: a proxy is asked for a whole URL, and a server for a path."""
    made_up_network(monkeypatch)
    monkeypatch.setenv("RADCORE_TABLES_URL", f"http://[fd00::7]:{mirror.server_port}")
    monkeypatch.setenv("ALL_PROXY", f"proxy.test:{mirror.server_port}")
    monkeypatch.setenv("NO_PROXY", exceptions)
    store.table_path(NAME)
    assert (mirror.asked == [f"/{NAME}"]) is is_direct


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("HTTPS_PROXY", "socks5://me:s3cret@127.0.0.1:1"),
        ("HTTPS_PROXY", "ftp://me:s3cret@127.0.0.1:1"),
        ("https_proxy", "http://me:s3cret/@127.0.0.1:1"),
        ("ALL_PROXY", "http://me:s3cret@127.0.0.1:1"),
        ("REQUESTS_CA_BUNDLE", "/no/such/file"),
    ],
)
def test_a_variable_that_stops_a_download_is_named(monkeypatch, caplog, variable, value):
    made_up_network(monkeypatch)
    monkeypatch.setenv("RADCORE_TABLES_URL", "https://mirror.test:1")
    monkeypatch.setenv(variable, value)
    shown = all_that_is_shown(monkeypatch, caplog)
    assert variable in shown
    assert "s3cret" not in shown


def test_stale_certificates_do_not_stop_a_plain_download(monkeypatch):
    for variable in ("SSL_CERT_FILE", "SSL_CERT_DIR", "REQUESTS_CA_BUNDLE"):
        monkeypatch.setenv(variable, "/no/such/file")
    assert store.table_path(NAME).read_bytes() == CONTENT


def test_two_processes_fetch_at_once(mirror, folder):
    mirror.before_answer = threading.Barrier(2, timeout=PATIENCE).wait
    program = (
        f"import {store.__name__} as tables; tables.SHA256[{NAME!r}] = {CHECKSUM!r};"
        f"assert len(tables.table_path({NAME!r}).read_bytes()) == {len(CONTENT)}"
    )
    processes = [subprocess.Popen([sys.executable, "-c", program]) for _ in range(2)]
    assert [process.wait(PATIENCE) for process in processes] == [0, 0]
    assert [path.name for path in folder.iterdir()] == [NAME]


def test_the_command_fetches_all_and_names_the_folder(folder):
    assert store.available_tables() == []
    done = CliRunner().invoke(app, ["tables", "fetch"])
    assert (done.exit_code, done.stdout) == (0, f"{folder}\n")
    assert store.available_tables() == ["ecckd-32", "ecckd-64"]
    (folder / store.SHORTWAVE_64).unlink()
    assert store.available_tables() == ["ecckd-32"]


def test_the_command_fetches_a_named_set(mirror, folder):
    done = CliRunner().invoke(app, ["tables", "fetch", "rrtmgp-128"])
    assert (done.exit_code, done.stdout) == (0, f"{folder}\n")
    assert store.available_tables() == ["rrtmgp-128"]
    assert store.is_available(store.AEROSOLS)


def test_the_command_names_the_sets_that_it_knows(mirror):
    done = CliRunner().invoke(app, ["tables", "fetch", "rrtmgp-128", "rrtmg"])
    assert done.exit_code == 2
    assert "rrtmgp-256" in done.output
    assert mirror.asked == []


@pytest.fixture
def conda(monkeypatch, tmp_path):
    """An active conda environment that has RRTMGP's tables."""
    tables = tmp_path / "conda" / "share" / "rte-rrtmgp"
    tables.mkdir(parents=True)
    for name in store.RRTMGP_SHA256:
        (tables / name).write_bytes(CONTENT)
    monkeypatch.setenv("CONDA_PREFIX", str(tmp_path / "conda"))
    return tables


def test_a_conda_environment_spares_the_download_unless_its_table_differs(mirror, conda, folder):
    name = store.GAS_FILES["rrtmgp-256"]["longwave"]
    assert store.available_tables() == ["rrtmgp-128", "rrtmgp-256"]
    assert (store.table_path(name), mirror.asked) == (conda / name, [])
    (conda / name).write_bytes(b"another version")
    assert store.table_path(name) == folder / name


def test_the_command_copies_from_conda_with_no_internet(mirror, conda, folder, monkeypatch):
    mirror.status = 404
    done = CliRunner().invoke(app, ["tables", "fetch", "rrtmgp-256"])
    assert (done.exit_code, done.stdout) == (0, f"{folder}\n")
    assert "aerosol species" in done.stderr
    monkeypatch.delenv("CONDA_PREFIX")
    assert store.available_tables() == ["rrtmgp-256"]


def test_a_missing_table_names_its_set_and_those_that_are_there(mirror, conda):
    mirror.status = 404
    (conda / store.GAS_FILES["rrtmgp-256"]["longwave"]).unlink()
    with pytest.raises(
        radcore.InputError, match=r"tables fetch rrtmgp-256`.*already: rrtmgp-128\."
    ):
        store.table_path(store.GAS_FILES["rrtmgp-256"]["longwave"])


@pytest.mark.parametrize(
    ("name", "makers"), [(NAME, "/ecrad/"), ("rrtmgp-gas-lw-g128.nc", "/rrtmgp-data/")]
)
def test_without_a_mirror_each_table_comes_from_its_makers(monkeypatch, name, makers):
    monkeypatch.delenv("RADCORE_TABLES_URL")
    asked = []
    monkeypatch.setattr(store, "download", lambda address, *_: asked.append(address))
    store.table_path(name)
    assert makers in asked[0]
    assert asked[0].endswith(f"/{name}")


def test_the_command_fails_with_the_cause(mirror):
    mirror.status = 503
    done = CliRunner().invoke(app, ["tables", "fetch"])
    assert done.exit_code == 1
    assert "503" in done.output


def test_without_tables_gases_says_what_to_do_and_all_else_works(mirror, column):
    mirror.status = 404
    program = f"""
import radcore
assert radcore.solve({column!r}).converged
radcore.solve({column!r}, optics={{"model": "gases"}})
"""
    said = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    for words in ("InputError", "radcore tables fetch", "RADCORE_TABLES"):
        assert words in said.splitlines()[-1]
    assert len(mirror.asked) == 1


def test_the_service_never_downloads(mirror, column, folder):
    with service_process(folder.parents[1]) as url, httpx.Client(trust_env=False) as http:
        assert http.get(f"{url}/v1/info").json()["tables"] == []
        answer = http.post(f"{url}/v1/solve", json=column | {"optics": {"model": "gases"}})
    assert answer.status_code == 422
    assert "radcore tables fetch" in answer.text
    assert str(folder) not in answer.text
    assert mirror.asked == []
