"""How long an editor waits for the diagnostics of a 200-line script: python benchmarks/editor.py

Each figure is the median from sending an edit to `detool lsp` until its diagnostics arrive. The peer is Lark,
which only parses the same text. The server's processor time is given too, as a busy machine changes that less.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import psutil
from lark import Lark
from timing import interleaved_medians

PART = """problem beam{n}
    var w, h in [0.01, 0.1]
    var t[5] in [1e-3, 1] log
    var ribs in 0..8
    let area = w * h + {n} * sum(t[2..5]) / (1 + ribs)
    require h <= 4 * w
    write "beam.inp" from "beam.tpl"
    run "python -V {{t}}" gives power cwd="{{dir}}" timeout=30
    read sag from "beam.dat" after "TIP" skip=3
    minimize mass = 7850 * area
    minimize bend = abs(sag) + sqrt(power)
    require 0.5 <= norm(t) <= 2
end
# A study of its own, and one on a test problem.
solve beam{n} evals=200 as own{n}
pick own{n} knee
solve zdt1, dtlz2(objectives=2) with de.nsga F=[0.4, 0.6] CR=0.6 runs=5 as study{n}
table study{n} metrics=[igd, hv]
compare study{n} by F
plot front study{n} to "front{n}.png"
"""
SCRIPT = "".join(PART.format(n=n) for n in range(10))
ROUNDS = 31


class Client:
    def __init__(self) -> None:
        command = [sys.executable, "-m", "detoolkit", "lsp"]
        self.server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def ask(self, method: str, params: Any, **more: Any) -> Any:
        """Send a message, and return the next that the server sends."""
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **more}).encode()
        self.server.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.server.stdin.flush()
        headers = dict(line.split(b": ") for line in iter(self.server.stdout.readline, b"\r\n"))
        return json.loads(self.server.stdout.read(int(headers[b"Content-Length"])))


if __name__ == "__main__":
    client = Client()
    with tempfile.TemporaryDirectory() as folder, client.server:
        Path(folder, "beam.tpl").write_text("*BEAM SECTION\n{w:.9g}, {h:.9g}\n")
        uri = Path(folder, "a.dex").as_uri()
        client.ask("initialize", {"capabilities": {}, "processId": None, "rootUri": None}, id=1)
        opened = {"uri": uri, "languageId": "dex", "version": 0, "text": SCRIPT}
        client.ask("textDocument/didOpen", {"textDocument": opened})

        def edit(text: str, errors: int, version: int) -> None:
            change = {"textDocument": {"uri": uri, "version": version}, "contentChanges": [{"text": text}]}
            found = client.ask("textDocument/didChange", change)["params"]["diagnostics"]
            assert len(found) == errors, found

        lark = Lark.open(str(Path(__file__).parents[1] / "grammars" / "dex.lark"), parser="lalr")
        contenders = {
            "right": lambda k: edit(SCRIPT.replace("7850", str(7850 + k)), 0, k),
            "with a slip": lambda k: edit(SCRIPT.replace("* area", f"* are{k}", 1), 1, k),
            "Lark": lambda k: lark.parse(SCRIPT),
        }
        used = sum(psutil.Process(client.server.pid).cpu_times()[:2])
        seconds = interleaved_medians(contenders, ROUNDS)
        used = sum(psutil.Process(client.server.pid).cpu_times()[:2]) - used
    for name, each in seconds.items():
        print(f"{name:<12} {1000 * each:5.1f} ms   {each / seconds['Lark']:.1f} times Lark's parse")
    print(f"processor time of an edit: {1000 * used / (2 * (ROUNDS + 1)):.1f} ms")
