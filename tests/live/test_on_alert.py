"""`watch --on-alert`, with commands that write to files and to a receiver on loopback."""

import json
import os
import re
import shutil
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from live_helpers import EPOCH, PATIENCE, command, output_of, wait_until, watcher

from anomrank.live import hook
from anomrank.live.hook import AlertCommand

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the commands are those of a Unix shell")

SCANNER = "$(touch acted);'`touch acted`"
WINDOWS = 70


@pytest.fixture
def log(tmp_path, monkeypatch):
    """Steady traffic, and one scan that lasts for three windows."""
    monkeypatch.chdir(tmp_path)
    lines = ["time,src,dst"]
    for minute in range(WINDOWS):
        pairs = [(f"h{n}", f"h{(n + 1) % 9}") for n in range(9)]
        pairs += [(SCANNER, f"far{minute}-{n}") for n in range(300 * (minute - 59) * (minute in (60, 61, 62)))]
        lines += [f"{EPOCH + 60 * minute},{src},{dst}" for src, dst in pairs]
    Path("log.csv").write_text("\n".join(lines) + "\n")
    return ("log.csv", "--window", "1m", "-o", "rows.csv")


def recipe_for(program):
    manual = (Path(__file__).parents[2] / "docs" / "live.md").read_text(encoding="utf-8")
    return re.search(f"--on-alert '({program} .*)'", manual)[1]


def has_util_linux_logger():
    path = shutil.which("logger")
    return path is not None and b"util-linux" in Path(path).read_bytes()


def incidents_in(name):
    return [json.loads(line) for line in Path(name).read_text().splitlines()] if Path(name).exists() else []


def test_the_command_runs_once_for_an_incident_and_gets_its_names_only_as_input(log):
    output_of("watch", *log, "--once", "--on-alert", "cat >> told", "--incidents", "ended.jsonl")
    (told,), (ended,) = incidents_in("told"), incidents_in("ended.jsonl")
    assert (told["id"], told["source"], told["windows"]) == (ended["id"], SCANNER, 1)
    assert ended["windows"] > 1 and not Path("acted").exists()


def test_a_failure_is_reported_and_the_next_run_delivers(log):
    status, _, notes = command("watch", *log, "--once", "--state", "state", "--on-alert", "exit 3")
    assert status == 0 and "ended with status 3" in notes and "has not delivered 1 incident" in notes
    for _ in range(2):
        output_of("watch", *log, "--once", "--state", "state", "--on-alert", "cat >> told")
    assert len(incidents_in("told")) == 1


@pytest.mark.parametrize("save_every", [0, 30])
def test_a_slow_command_delays_no_row_and_a_crash_loses_no_incident(save_every, log):
    flags = (*log, "--state", "state", "--save-every", save_every)
    blocked = "exec >/dev/null 2>&1; cat > first; until [ -e go ]; do sleep 0.05; done"
    try:
        with watcher(*flags, "--on-alert", blocked):
            wait_until(lambda: incidents_in("first") and Path("rows.csv").read_bytes().count(b"\n") == WINDOWS)
    finally:
        Path("go").touch()
    output_of("watch", *flags, "--once", "--on-alert", "cat >> told")
    assert [incident["id"] for incident in incidents_in("told")] == [incidents_in("first")[0]["id"]]


def test_a_command_that_hangs_is_ended_and_tried_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(hook, "TIME_LIMIT", 1)
    monkeypatch.setattr(hook, "FIRST_RETRY", 0.01)
    warnings = []
    alerts = AlertCommand("[ -e tried ] || { touch tried; sleep 60; }; cat >> told", [], warnings.append)
    try:
        alerts.send('{"id": "a"}\n')
        alerts.send('{"id": "b"}\n')
        wait_until(lambda: not alerts.waiting)
    finally:
        alerts.close()
    assert [incident["id"] for incident in incidents_in("told")] == ["b", "a"]
    assert len(warnings) == 1 and "ended after 1 seconds" in warnings[0]


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_webhook_recipe_of_the_manual_reaches_a_receiver_and_sees_its_refusal(log, monkeypatch):
    received, answers = [], [503, 204]

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            received.append((self.headers["Content-Type"], json.loads(body)["source"]))
            self.send_response(answers.pop(0))
            self.end_headers()

        def log_message(self, *message):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        recipe, replaced = re.subn(r"https://\S+", f"http://127.0.0.1:{server.server_port}/", recipe_for("curl"))
        assert replaced == 1
        notes = [command("watch", *log, "--once", "--state", "state", "--on-alert", recipe)[2] for _ in range(3)]
        server.shutdown()
    assert ["not delivered" in note for note in notes] == [True, False, False]
    assert received == [("application/json", SCANNER)] * 2


@pytest.mark.skipif(not has_util_linux_logger(), reason="needs the logger of util-linux")
def test_the_syslog_recipe_of_the_manual_sends_an_incident_as_one_message(log):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(PATIENCE)
        to_receiver = f" --udp --server 127.0.0.1 --port {receiver.getsockname()[1]}"
        output_of("watch", *log, "--once", "--on-alert", recipe_for("logger") + to_receiver)
        message = receiver.recv(1 << 16)
    assert json.loads(message[message.index(b"{") :])["source"] == SCANNER
