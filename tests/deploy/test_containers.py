"""The compose file and the image's entry point, as far as they can be checked without Docker."""

import json
import os
import re
import subprocess
import sys

import pytest
import yaml

from radcore_service.settings import ServiceSettings
from tests.deploy.proxying import PATH, ROOT, need

KERNEL = """
from radcore.simd.jit import kernel

@kernel
def double(x):
    return 2 * x
"""


def services(folder, **variables):
    need("docker-compose")
    no_settings = folder / "empty.env"  # in place of the developer's own .env
    no_settings.touch()
    command = ["docker-compose", "--env-file", no_settings, "config"]
    done = subprocess.run(
        command, cwd=ROOT, env={"PATH": PATH} | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)["services"]


@pytest.mark.needs_program
def test_the_compose_file_is_valid_and_confined(tmp_path):
    radcore, proxy = map(services(tmp_path).get, ["radcore", "proxy"])
    assert radcore["read_only"]
    assert proxy["read_only"]
    assert not radcore.keys() & {"ports", "container_name"}  # either would break --scale
    assert "volumes" not in proxy  # they would bring the checkout's line ends and permissions
    (published,) = proxy["ports"]  # text or a mapping, by the version of Compose
    assert "127.0.0.1" in str(published)


@pytest.mark.needs_program
def test_every_setting_reaches_the_replicas(tmp_path):
    in_the_image = {"tables", "tables_url"}
    given = {
        f"RADCORE_{name.upper()}": "7" for name in {*ServiceSettings.model_fields} - in_the_image
    }
    found = services(tmp_path, **given)
    assert found["radcore"]["environment"] == given
    assert found["proxy"]["environment"] == {"RADCORE_MAX_BODY_BYTES": "7"}


def test_the_proxy_has_the_default_limit_of_the_service():
    default = ServiceSettings.model_fields["max_body_bytes"].default
    assert f"RADCORE_MAX_BODY_BYTES:-{default}}}" in (ROOT / "deploy/start-proxy.sh").read_text()


@pytest.mark.parametrize("limit", ["0", "256m", "1/2"])
def test_the_proxy_refuses_a_limit_that_is_not_a_size(limit, tmp_path):
    need("sh")
    variables = {"PATH": os.defpath, "TMPDIR": str(tmp_path), "RADCORE_MAX_BODY_BYTES": limit}
    command = ["sh", ROOT / "deploy/start-proxy.sh", "-v"]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.returncode == 2
    assert "RADCORE_MAX_BODY_BYTES must be" in done.stderr


def test_built_kernels_are_loaded_on_the_same_cpu_only(tmp_path):
    need("sh")
    (tmp_path / "tiny.py").write_text(KERNEL)
    code = "from tiny import double; print(double(21), len(double.stats.cache_hits))"
    image = tmp_path / "image"

    def value_and_hits(entry_point, cache, **variables):
        variables |= {"IMAGE_KERNELS": str(image), "NUMBA_CACHE_DIR": str(tmp_path / cache)}
        command = [*entry_point, sys.executable, "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | variables).split()

    entry_point = ["sh", ROOT / "deploy/with-kernels.sh"]
    assert value_and_hits([], "image") == [b"42", b"0"]
    assert value_and_hits(entry_point, "same") == [b"42", b"1"]
    other_cpu = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    assert value_and_hits(entry_point, "other", **other_cpu) == [b"42", b"0"]


def as_built(dockerfile, image):
    """Runs the step that installs deploy/, from a checkout with CRLF line ends and umask 027.

    Gives the entry point, with the folder `image` for the root of the file system.
    """

    def moved(text):
        return re.sub(r"/(src|opt)/", rf"{image}/\1/", text)

    for folder in ("src/deploy", "opt/radcore"):
        (image / folder).mkdir(parents=True)
    for path in (ROOT / "deploy").iterdir():
        copy = image / "src/deploy" / path.name
        copy.write_text(path.read_text(), newline="\r\n")
        copy.chmod(0o640)
    text = (ROOT / dockerfile).read_text().replace("\\\n", "")
    (step,) = re.findall(r"^RUN (.*/src/deploy/.*)", text, re.MULTILINE)
    subprocess.run(["sh", "-c", moved(step)], check=True, umask=0o027)
    installed = list((image / "opt/radcore").iterdir())
    assert installed
    for path in installed:
        assert path.stat().st_mode & 0o004, f"the container's user cannot read {path.name}"
        assert b"\r" not in path.read_bytes()
    return json.loads(moved(re.search(r"^ENTRYPOINT (.*)", text, re.MULTILINE)[1]))


def test_the_image_starts_from_any_checkout(tmp_path):
    need("sh")
    (tmp_path / "kernels").mkdir()
    variables = {"IMAGE_KERNELS": tmp_path / "kernels", "NUMBA_CACHE_DIR": tmp_path / "copy"}
    command = [*as_built("Dockerfile", tmp_path), "echo", "started"]
    assert subprocess.check_output(command, env={"PATH": PATH} | variables) == b"started\n"


def test_the_proxy_starts_from_any_checkout(tmp_path):
    need("sh")
    stand_in = tmp_path / "nginx"
    stand_in.write_text('#!/bin/sh\ncat "$TMPDIR/nginx.conf"\n')
    stand_in.chmod(0o755)
    variables = {"PATH": f"{tmp_path}{os.pathsep}{PATH}", "TMPDIR": tmp_path}
    given = subprocess.check_output(as_built("deploy/proxy.Dockerfile", tmp_path), env=variables)
    assert b"client_max_body_size 268435456;\n" in given


def test_git_checks_out_scripts_with_lf_and_stored_files_as_they_are(tmp_path):
    need("git")
    files = {"deploy/start.sh": b"set -eu\n", "tests/stored/0.1.0/table.csv": b"1\r\n2\r\n"}
    files[".gitattributes"] = (ROOT / ".gitattributes").read_bytes()
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    for words in ("init", "add .", "checkout-index --all --prefix=out/"):
        command = ["git", "-c", "core.autocrlf=true", *words.split()]  # as on Windows
        subprocess.run(command, cwd=tmp_path, env={"PATH": PATH}, check=True, capture_output=True)
    assert {name: (tmp_path / "out" / name).read_bytes() for name in files} == files
