"""The example gives the same numbers from make, from CMake, and under MPI."""

import os
import subprocess

import numpy as np
import pytest

from tests.fortran.host import CLIENT, run

# Containers run as root, and may have fewer cores than processes.
MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_btl": "self,tcp",
    "OMPI_MCA_btl_tcp_if_include": "127.0.0.0/8",
}


@pytest.fixture(scope="module")
def table(program, service_url):
    return run(program.with_name("column_model"), service_url)


def test_the_example_emits_most_at_the_equator(table):
    columns, outgoing = np.loadtxt(table.splitlines(), skiprows=1, unpack=True)
    assert columns.tolist() == list(range(1, 13))
    assert (np.diff(outgoing) < 0).all()


def test_the_example_says_why_it_stops(program, small_service):
    command, keyless = [program.with_name("column_model"), small_service], {"RADCORE_API_KEY": ""}
    done = subprocess.run(command, env=os.environ | keyless, capture_output=True, text=True)
    assert done.returncode == 1
    assert "answered 401" in done.stderr


def test_mpi_gives_the_same(program, service_url, table):
    command = ["mpirun", "-n", "5", program.with_name("column_model_mpi"), service_url]
    assert run(*command, env=os.environ | MPI_SETTINGS) == table


def test_a_host_built_with_cmake_gives_the_same(service_url, table, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.18)
        project(host LANGUAGES Fortran)
        add_subdirectory("{CLIENT}" radcore)
        file(GLOB sources "{CLIENT}/example/*.f90")
        add_executable(host ${{sources}})
        target_link_libraries(host PRIVATE radcore::radcore)
    """)
    build = tmp_path / "build"
    run("cmake", "-S", tmp_path, "-B", build, "-DCMAKE_BUILD_TYPE=Release", "-DRADCORE_EXAMPLES=ON")
    run("cmake", "--build", build, "--parallel", "2")
    assert run(build / "host", service_url) == table
    assert (build / "radcore" / "column_model_mpi").exists()
