"""The server as a process, with a client that speaks the protocol itself."""

import json
import subprocess
import sys
import threading

import pytest

SCRIPT = """solve rod
problem rod
    data metals from "metals.csv"
    var size in [1, 2]
    minimize size * metals.price[1]
end
"""


class Client:
    def __init__(self, process):
        self.process = process

    def send(self, method, params, **more):
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **more}).encode()
        self.process.stdin.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))
        self.process.stdin.flush()

    def receive(self):
        headers = dict(line.decode().split(": ") for line in iter(self.process.stdout.readline, b"\r\n"))
        return json.loads(self.process.stdout.read(int(headers["Content-Length"])))

    def ask(self, method, params):
        self.send(method, params, id=1)
        return self.receive()["result"]

    def diagnostics(self):
        return [each["message"] for each in self.receive()["params"]["diagnostics"]]

    def open(self, uri, formats):
        capabilities = {"textDocument": {"hover": {"contentFormat": formats}}} if formats else {}
        self.ask("initialize", {"capabilities": capabilities})
        self.send("initialized", {})
        document = {"uri": uri, "languageId": "dex", "version": 1, "text": SCRIPT}
        self.send("textDocument/didOpen", {"textDocument": document})
        return self.diagnostics()


@pytest.fixture
def client():
    command = [sys.executable, "-m", "detoolkit", "lsp"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        deadline = threading.Timer(120, process.kill)  # A server that says nothing must fail the test.
        deadline.start()
        yield Client(process)
        deadline.cancel()
        process.kill()


@pytest.mark.parametrize(
    ("formats", "kind"), [(None, "plaintext"), (["plaintext"], "plaintext"), (["markdown", "plaintext"], "markdown")]
)
def test_hover_comes_in_the_clients_format(client, tmp_path, formats, kind):
    uri = (tmp_path / "rod.dex").as_uri()
    client.open(uri, formats)
    for line, character, word in [(0, 1, "generations"), (4, 14, "var size in")]:
        place = {"textDocument": {"uri": uri}, "position": {"line": line, "character": character}}
        contents = client.ask("textDocument/hover", place)["contents"]
        assert (contents["kind"], word in contents["value"]) == (kind, True)
        assert any(mark in contents["value"] for mark in ("**", "```", "|---")) == (kind == "markdown")


def test_a_data_file_is_found_through_localhost_and_its_changes_are_seen(client, tmp_path):
    data = tmp_path / "metals.csv"
    data.write_text("name,price\ntin,3\niron,1\n")
    assert client.open((tmp_path / "rod.dex").as_uri().replace("file://", "file://localhost"), None) == []
    for text, errors in [("name,cost\ntin,3\niron,1\n", 1), ("name,price\ntin,4\niron,1\n", 0)]:
        (tmp_path / "new.csv").write_text(text)
        (tmp_path / "new.csv").replace(data)
        assert len(client.diagnostics()) == errors
