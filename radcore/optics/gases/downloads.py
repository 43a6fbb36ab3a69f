"""Finds the gas, cloud and aerosol optics tables, which are downloaded once and not shipped."""

import contextlib
import functools
import hashlib
import logging
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import platformdirs

from radcore.base.proxies import ProxySetting, proxy_for
from radcore.base.settings import ECRAD_FILES, RRTMGP_FILES, Settings
from radcore.base.stamps import file_stamp
from radcore.errors import InputError, refuse

LONGWAVE_32 = "ecckd-1.0_lw_climate_fsck-32b_ckd-definition.nc"
SHORTWAVE_32 = "ecckd-1.4_sw_climate_rgb-32b_ckd-definition.nc"
SHORTWAVE_64 = "ecckd-1.2_sw_climate_window-64b_ckd-definition.nc"
LIQUID = "mie_droplet_scattering.nc"
ICE = "baum-general-habit-mixture_ice_scattering.nc"
AEROSOLS = "aerosol_ifs_49R1_20230119.nc"
RRTMGP_SHA256 = {
    "rrtmgp-gas-lw-g128.nc": "70ad65d116531122660318e5da2a2af9db74b425916202860e9527ef2375b8f6",
    "rrtmgp-gas-sw-g112.nc": "361ed541324068ded28a275a4dd757bcaa0a845aebefa630f43a04678668fe62",
    "rrtmgp-gas-lw-g256.nc": "4048360199d1917ed8f2ccaae2ec097d0f990da3bbad9830337b739b4fa01be7",
    "rrtmgp-gas-sw-g224.nc": "584f1dd41ea9fc07d4ee3754eb1dafbd46ad3161cd6fd20fa06b6922b6f0702e",
    "rrtmgp-clouds-lw-bnd.nc": "09d6704c5b863b4c3ceb417d20bb3076ec492e6bf2dfbcc9f3c5996a3706f0b0",
    "rrtmgp-clouds-sw-bnd.nc": "7671835992a45afe66244b591a02c0b3df73d7d59ecb746bbffd9763497651cd",
}

SHA256 = {
    LONGWAVE_32: "6087f62f9052653f8e7dbee26cef8bf1977c2516669a169bee8d110b62912ed9",
    SHORTWAVE_32: "49abc7bf88b80252e4f9934f8659d108ffee6a101124b2fd080f2eb65d144eb3",
    SHORTWAVE_64: "10ddabc8e0490d2da8ab4d0592357b141218fbe954aee7c3821b98b63bde154b",
    LIQUID: "16ee2a27249f2dcb19bf235bc934b1a2c86f079c9180d5db6ce4942e647f73b2",
    ICE: "716d4d48710719b2ba9537a3cec335a4521dc8f7de09646a03512229989d0731",
    AEROSOLS: "47bc7892fd11b412d38c1f3c1e2f67583fb58472bb17d57d89de92a8782d4349",
    **RRTMGP_SHA256,
}

CLOUD_FILES = {"liquid": LIQUID, "ice": ICE}
RRTMGP_CLOUD_FILES = {"longwave": "rrtmgp-clouds-lw-bnd.nc", "shortwave": "rrtmgp-clouds-sw-bnd.nc"}
# The k-distributions that `optics.tables` can name.
GAS_FILES = {
    "ecckd-32": {"longwave": LONGWAVE_32, "shortwave": SHORTWAVE_32},
    "ecckd-64": {"longwave": LONGWAVE_32, "shortwave": SHORTWAVE_64},
    "rrtmgp-128": {"longwave": "rrtmgp-gas-lw-g128.nc", "shortwave": "rrtmgp-gas-sw-g112.nc"},
    "rrtmgp-256": {"longwave": "rrtmgp-gas-lw-g256.nc", "shortwave": "rrtmgp-gas-sw-g224.nc"},
}
DEFAULT_SETS = ("ecckd-32", "ecckd-64")  # what `radcore tables fetch` gets if none is named
_IN_CONDA = Path("share", "rte-rrtmgp")  # where conda-forge's rte_rrtmgp puts RRTMGP's tables
_TIMEOUT = (3.0, 20.0)  # seconds to connect, and of silence after that
_CERTIFICATE_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")  # requests takes the first
_may_download = ContextVar("may_download", default=True)


def table_path(file_name: str) -> Path:
    """The path of a table with the right checksum. The table is downloaded first if necessary."""
    if found := _find(file_name):
        return found
    path = tables_folder() / file_name
    state = "is damaged or unreadable" if file_stamp(path) else "is missing"
    command = _fetch_command(file_name)
    if not _may_download.get():
        complaint = (
            f"needs {file_name}, which {state} on this service. Its operator can run {command}"
        )
        refuse("optics.tables", f"{complaint}. {_other_ways(file_name)}", "tables_missing")
    try:
        download(_address_of(file_name), path, SHA256[file_name])
    except OSError as error:
        refuse(
            "optics.tables",
            f"needs {path}, which {state} and could not be fetched ({error}). Run "
            f"{command} on a machine with internet access, copy the folder that it "
            "names to this one, and set RADCORE_TABLES to the copy. RADCORE_TABLES_URL names a "
            f"mirror. {_other_ways(file_name)}",
            "tables_missing",
        )
    return path


def keep_in_folder(file_name: str) -> None:
    """Put a table into `tables_folder`, also if it was found in a conda environment."""
    source, path = table_path(file_name), tables_folder() / file_name
    if source == path:
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as draft:  # it appears whole, or not
            Path(shutil.copyfile(source, Path(draft, file_name))).replace(path)
    except OSError as error:
        complaint = f"cannot copy {source} to {path.parent}: {error.strerror}"
        refuse("optics.tables", complaint, "tables_missing")


def files_of(choice: str) -> list[str]:
    """The gas and cloud tables of one choice of `optics.tables`."""
    gases = list(GAS_FILES[choice].values())
    return [*gases, *(RRTMGP_CLOUD_FILES if gases[0] in RRTMGP_SHA256 else CLOUD_FILES).values()]


def _find(file_name: str) -> Path | None:
    """In the tables' folder, or else in the active conda environment or in Python's own."""
    folders = []
    with contextlib.suppress(InputError):
        folders.append(tables_folder())
    if file_name in RRTMGP_SHA256:
        prefixes = filter(None, (os.environ.get("CONDA_PREFIX"), sys.prefix))
        folders += [Path(prefix, _IN_CONDA) for prefix in prefixes]
    paths = (folder / file_name for folder in folders)
    return next((path for path in paths if is_intact(path, SHA256[file_name])), None)


def _fetch_command(file_name: str) -> str:
    sets = [name for name in GAS_FILES if name not in DEFAULT_SETS and file_name in files_of(name)]
    return f"`{' '.join(['radcore tables fetch', *sets[:1]])}`"


def _other_ways(file_name: str) -> str:
    """Sentences on what works without this download."""
    ways = []
    if file_name != AEROSOLS and (available := available_tables()):
        ways.append(f"These choices of optics.tables are here already: {', '.join(available)}.")
    elif file_name != AEROSOLS:
        ways.append("An active conda environment with rte_rrtmgp has the RRTMGP tables.")
    return " ".join([*ways, "The spectrum and layers optics need no tables."])


def tables_folder() -> Path:
    folder = Settings().tables
    try:
        return folder.expanduser() if folder else platformdirs.user_cache_path("radcore") / "tables"
    except RuntimeError:
        refuse(
            "optics.tables",
            "needs a folder for its tables, and this user has no home. Set RADCORE_TABLES to the "
            "full path of one. The spectrum and layers optics need no tables.",
            "tables_missing",
        )


def available_tables() -> list[str]:
    """The choices of `optics.tables` that need no download."""
    return [choice for choice in GAS_FILES if all(map(is_available, files_of(choice)))]


def is_available(file_name: str) -> bool:
    return _find(file_name) is not None


@contextlib.contextmanager
def without_downloads() -> Iterator[None]:
    """In this thread, a missing table is an error at once."""
    token = _may_download.set(False)
    try:
        yield
    finally:
        _may_download.reset(token)


def is_intact(path: Path, checksum: str) -> bool:
    stamp = file_stamp(path)
    try:
        return stamp is not None and _checksum(path, stamp) == checksum
    except OSError:
        return False


@functools.lru_cache(maxsize=64)
def _checksum(path: Path, stamp: tuple[int, ...]) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _address_of(file_name: str) -> str:
    origin = RRTMGP_FILES if file_name in RRTMGP_SHA256 else f"{ECRAD_FILES}/data"
    folder, mark, query = (Settings().tables_url or origin).strip().partition("?")
    return f"{folder.rstrip('/')}/{file_name}{mark}{query}"


def download(address: str, path: Path, checksum: str) -> None:
    """One attempt. The file appears whole or not at all, so processes may race for it.

    Raises:
        OSError: With the cause in a few words. Neither it nor its chain has the address, any part
            of which may be a password or a token.
    """
    proxy = None
    try:
        parts = urlsplit(address)
        proxy = proxy_for(parts.scheme, parts.hostname or "", parts.port)
        if proxy is None or proxy.is_well_formed:
            return _retrieve(address, path, checksum, proxy)
        cause = f"{proxy} is not a URL, such as http://proxy.example:3128"
    except (OSError, ValueError) as error:
        cause = _cause(error, address, proxy)
    raise OSError(cause)  # out here, so that it has no context


class _WrongChecksum(ValueError):
    """Pooch raises a plain ValueError, as others do for a bad address."""


def _retrieve(address: str, path: Path, checksum: str, proxy: ProxySetting | None) -> None:
    import pooch  # slow to import, and rarely needed

    path.parent.mkdir(parents=True, exist_ok=True)  # pooch's own way fails in a race
    watched = sys.stderr is not None and sys.stderr.isatty()
    downloader = pooch.HTTPDownloader(
        progressbar=watched,
        chunk_size=2**16,
        timeout=_TIMEOUT,
        hooks={"response": _close_if_refused},
        proxies=dict.fromkeys(("http", "https", "all"), proxy.url if proxy else None),
    )

    def fetch(_: str, partial: str, owner: None) -> None:
        with _without_request_log():
            downloader(address, partial, owner)
        if pooch.file_hash(partial) != checksum:
            raise _WrongChecksum

    # Pooch logs the address that it is given, so it is given the file's name.
    pooch.retrieve(path.name, f"sha256:{checksum}", path.name, path.parent, downloader=fetch)
    # Pooch leaves a file to its owner alone, but a group may share the folder.
    with contextlib.suppress(OSError):
        path.chmod(0o644)


@contextlib.contextmanager
def _without_request_log() -> Iterator[None]:
    """urllib3 logs a request's path and query. Other threads' requests are still logged."""
    logs = [logging.getLogger(f"urllib3.{name}") for name in ("connection", "connectionpool")]
    thread = threading.get_ident()

    def is_from_another_thread(_: logging.LogRecord) -> bool:
        return threading.get_ident() != thread

    with contextlib.ExitStack() as filters:
        for log in logs:
            log.addFilter(is_from_another_thread)
            filters.callback(log.removeFilter, is_from_another_thread)
        yield


def _close_if_refused(response: Any, **_: Any) -> None:
    """Pooch would leave the connection open."""
    if not response.ok:
        response.close()


def _cause(error: Exception, address: str, proxy: ProxySetting | None) -> str:
    """The cause in a few words, which quote neither the error nor the address."""
    way, kind = f" through {proxy}" if proxy else "", type(error).__name__
    bundle = next((name for name in _CERTIFICATE_VARIABLES if os.environ.get(name)), None)
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code}{way}"
    if isinstance(error, _WrongChecksum):
        return f"what arrived{way} has the wrong checksum"
    if isinstance(error, ValueError):
        if proxy and proxy.url.startswith("socks"):
            return f"{proxy} is a SOCKS proxy, which needs `pip install pysocks`"
        return f"the address{f' or {proxy}' if proxy else ''} is not a usable http or https URL"
    if kind == "SSLError":
        return f"no secure connection{way}; {bundle or 'REQUESTS_CA_BUNDLE'} says whom to trust"
    if hasattr(error, "request"):
        return f"no answer from the server{way}: {kind}"
    if reason := getattr(error, "strerror", None):
        return f"the folder cannot be written to: {reason}"
    if bundle and address.lower().startswith("https"):
        return f"{bundle} names certificates that are not there"
    return kind
