"""The cache of compiled loops, seen from fresh processes."""

import os
import subprocess
import sys

PROGRAM = """
import logging
from probeloop.models.compiled import compiled
from helper import part

@compiled
def whole(x):
    return part(x) + 1

logging.basicConfig(level=logging.INFO)
print(whole(10))
"""
HELPER = """
from probeloop.models.compiled import compiled

@compiled
def part(x):
    return {factor} * x
"""


def test_a_read_only_install_compiles_once_and_again_after_an_upgrade(tmp_path):
    install, temporary, blocked = tmp_path / "install", tmp_path / "tmp", tmp_path / "no folder"
    install.mkdir()
    temporary.mkdir()
    # A file in a folder's place stops root too, unlike a permission.
    blocked.touch()
    (install / "__pycache__").touch()
    (install / "program.py").write_text(PROGRAM)
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    variables |= {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(temporary)}

    def start():
        done = subprocess.run(
            [sys.executable, install / "program.py"],
            env=variables,
            capture_output=True,
            text=True,
            check=True,
        )
        return int(done.stdout), done.stderr.count("preparing")

    (install / "helper.py").write_text(HELPER.format(factor=2))
    assert [start(), start()] == [(21, 1), (21, 0)]
    (cache,) = temporary.iterdir()
    assert cache.stat().st_mode & 0o077 == 0
    (install / "helper.py").write_text(HELPER.format(factor=3))
    assert start() == (31, 1)
