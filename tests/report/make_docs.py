"""Remakes the outputs in docs/tutorial.md and the pictures of the report. It needs bash, Chromium and ANOMRANK_DATA.

Afterwards, check that the tutorial's sentences still agree with its outputs.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from chromium_driver import Chromium

ROOT = Path(__file__).parents[2]
TUTORIAL = ROOT / "docs/tutorial.md"
LOG = "darpa_original.zip"
PICTURE_WIDTH = 1200
DENSE_GROUP = "#incident-5"  # of the demo
CULPRIT = "#host-3"  # the one that the tutorial follows


def printed_by(command, folder):
    script = f'anomrank() {{ "$PYTHON" -m anomrank "$@"; }}; exec 2>&1; {command}'
    environment = os.environ | {"PYTHON": sys.executable, "PYTHONUTF8": "1"}
    return subprocess.run(["bash", "-c", script], cwd=folder, env=environment, stdout=subprocess.PIPE).stdout.decode()


def with_true_outputs(page, data_folder, folder):
    """The page with each `$` command of its console blocks followed by what that prints in `folder`."""
    shutil.copy(Path(data_folder, LOG), folder)

    def rerun(block):
        commands = re.findall(r"(?m)^\$ (.*)", block[1])
        return "```console\n" + "".join(f"$ {command}\n{printed_by(command, folder)}" for command in commands) + "```"

    return re.sub(r"(?s)```console\n(.*?)```", rerun, page)


def take_picture(browser, report, name, clicks=(), top="body"):
    """From the element `top` down to the end of the list and its detail."""
    browser.open(report, width=PICTURE_WIDTH, height=2000)
    for selector in clicks:
        browser.click(selector)
    browser.value("document.querySelector('.scroller').scrollTop = 0")
    browser.settle()
    first, last = (browser.box(selector) for selector in (top, "#findings"))
    margin = 8
    y = max(first["top"] - margin, 0)
    clip = {"x": 0, "y": y, "width": PICTURE_WIDTH, "height": last["bottom"] + margin - y, "scale": 1}
    browser.screenshot(ROOT / "docs/images" / name, clip=clip)


def main(folder):
    page = with_true_outputs(TUTORIAL.read_text(encoding="utf-8"), os.environ["ANOMRANK_DATA"], folder)
    TUTORIAL.write_text(page, encoding="utf-8")
    print(printed_by("anomrank demo --log office.csv --report demo.html", folder))
    browser = Chromium(shutil.which("chromium") or "google-chrome", folder / "profile")
    try:
        take_picture(browser, folder / "demo.html", "report.png", [DENSE_GROUP])
        take_picture(browser, folder / "demo.html", "report-hosts.png", ["#view-hosts", "#host-2"], "#findings")
        take_picture(browser, folder / "darpa.html", "tutorial-host.png", ["#view-hosts", CULPRIT])
    finally:
        browser.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        main(Path(scratch))
