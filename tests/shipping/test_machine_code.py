import importlib
import platform
import shutil
import subprocess

import pytest


@pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64") or not shutil.which("objdump"),
    reason="reads x86-64 code with objdump",
)
@pytest.mark.parametrize("module", ["sums", "model"])
def test_the_compiler_keeps_the_prefetches(module):
    """These two prefetch only through helpers, whose calls an optimizer may drop without changing any result."""
    path = importlib.import_module(f"anomrank._core.{module}").__file__
    assert "prefetcht0" in subprocess.check_output(["objdump", "--disassemble", path], text=True)
