"""What the planner's server refuses, and how the command starts and ends."""

import json
import re
import shutil
import signal
import subprocess
import sys

import pytest
from planning import Client, serving
from support import ROOT

from posebound.views.planner.guard import MOST_BYTES


@pytest.fixture
def path(tmp_path):
    return shutil.copy(ROOT / "examples" / "trolley.yaml", tmp_path / "trolley.yaml")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with serving(
        shutil.copy(ROOT / "examples" / "trolley.yaml", tmp_path_factory.mktemp("site") / "a.yaml")
    ) as one:
        yield one


def test_the_page_is_served_on_loopback_and_may_load_only_its_own_files(client):
    status, page, headers = client.request("GET", client.url.path)
    assert (client.url.hostname, status) == ("127.0.0.1", 200)
    assert "default-src 'self'" in headers["Content-Security-Policy"]
    for name in re.findall(r'(?:src|href)="([^"]*)"', page.decode()):
        assert client.request("GET", client.url.path + name)[0] == 200


@pytest.mark.parametrize("prefix", ["/", "/wrong/", "/%C3%A9/", "SHORT/", "LONG/", "/xTOKEN"])
def test_a_request_without_the_token_is_refused(client, prefix):
    token = client.url.path
    prefix = prefix.replace("SHORT", token[:-2]).replace("LONG", token[:-1] + "x").replace("TOKEN", token)
    for method, name in (("GET", ""), ("GET", "main.js"), ("POST", "api/scene")):
        status, body, _ = client.request(method, prefix + name, "{}" if method == "POST" else None)
        assert (status, token[1:-1].encode() in body) == (403, False)


@pytest.mark.parametrize(
    ("header", "value", "status"),
    [
        ("Origin", "http://127.0.0.1:PORT", 200),
        ("Host", "localhost:PORT", 200),
        ("Origin", "http://example.test", 403),
        ("Origin", "http://127.0.0.1", 403),
        ("Origin", "http://127.0.0.1:PORT.example.test", 403),
        ("Origin", "null", 403),
        ("Host", "example.test:PORT", 403),
        ("Host", "127.0.0.1", 403),
    ],
)
def test_only_its_own_host_and_origin_are_answered(client, header, value, status):
    headers = {header: value.replace("PORT", str(client.url.port))}
    assert client.request("POST", f"{client.url.path}api/scene", "{}", **headers)[0] == status


@pytest.mark.parametrize("name", ["a.yaml", "../server.py", "..%2Fserver.py", "%2E%2E", "api/save"])
def test_no_other_file_is_served(client, name):
    assert client.request("GET", client.url.path + name)[0] in (404, 405)


@pytest.mark.parametrize("in_chunks", [False, True])
def test_a_large_request_is_refused(client, in_chunks):
    for size, status in ((MOST_BYTES, 200), (MOST_BYTES + 1, 413)):
        body = b"{}".ljust(size)
        sent = iter([body[:1000], body[1000:]]) if in_chunks else body
        assert client.request("POST", f"{client.url.path}api/scene", sent)[0] == status


@pytest.mark.parametrize(
    ("action", "body"),
    [
        ("scene", b"\xff"),
        ("save", b'{"path": "other.yaml"}'),
        ("edit", b'{"revision": 1, "edit": {"op": "rename"}}'),
        ("edit", b'{"revision": 1, "edit": {"op": "move", "name": "a0", "at": [NaN, 0]}}'),
    ],
)
def test_a_malformed_message_is_refused(client, action, body):
    status, answer, _ = client.request("POST", f"{client.url.path}api/{action}", body)
    assert (status, json.loads(answer)["code"]) == (400, "bad_request")


def test_the_command_refuses_before_it_serves(cli, client, path):
    for flags, words in (
        (["--port", client.url.port], "is in use"),
        (["--tracked"], "motion"),
        (["--require-share", "90%"], "--require-position"),
    ):
        run = cli("plan", path, "--no-browser", *flags)
        assert (run.status, words in run.err) == (2, True)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_the_first_ctrl_c_only_warns_of_unsaved_work(path):
    command = [sys.executable, "-m", "posebound", "plan", path, "--no-browser", "--require-position", "5cm"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            client = Client(
                next(found[0] for line in process.stdout if (found := re.search(r"http\S+", line)))
            )
            assert client.edit("delete", name="a0")["goal"]["position"] == "5"
            process.send_signal(signal.SIGINT)
            assert any("unsaved changes" in line for line in process.stdout)
            assert client.ask("scene")["unsaved"]
            process.send_signal(signal.SIGINT)
            assert (process.stdout.read(), process.wait(30)) == ("", 0)
        finally:
            process.kill()
