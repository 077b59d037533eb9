import os
import subprocess
from pathlib import Path

import anomrank

ROOT = Path(__file__).resolve().parents[2]


def run(*command, cwd, status=0, **variables):
    """Run a command whose Python imports the same anomrank as the tests, wherever it starts."""
    environment = os.environ | {"PYTHONPATH": str(Path(anomrank.__file__).parents[1]), **variables}
    done = subprocess.run(
        command,
        cwd=cwd,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=180,
        encoding="utf-8",
        errors="replace",
    )
    assert done.returncode == status, f"{command} gave {done.returncode}:\n{done.stdout[-2000:]}\n{done.stderr[-4000:]}"
    return done
