"""`workbench serve` on the flagship's LQR: from a slider's move to new data, in python-control runs."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.client import HTTPConnection
from itertools import count
from typing import Any
from urllib.parse import SplitResult, urlsplit

from benchmarks import cases, peers
from benchmarks.timing import in_turns

PEER_RUNS = 8


def ask(address: SplitResult, action: str, asked: dict[str, Any]) -> Any:
    connection = HTTPConnection(address.netloc)
    headers = {"Content-Type": "application/json"}
    connection.request("POST", f"/api/{action}?{address.query}", json.dumps(asked), headers)
    with connection.getresponse() as response:
        return json.load(response)


def measure(address: SplitResult) -> None:
    design = ask(address, "design", {})
    moves = count(1)

    def move(*views: str) -> None:
        """The page's own requests, sent together as it sends them. No value of R comes twice."""
        changes = [[["controllers", "regulator", "R"], 1.03 ** next(moves) / 3]]
        asked = {"version": design["version"], "controller": "regulator", "axes": design["plane"]}
        asked["signals"] = design["shown"]
        with ThreadPoolExecutor() as threads:
            answers = threads.map(partial(ask, address, asked=asked | {"changes": changes}), views)
            assert all("refused" not in answer["now"] for answer in answers)

    case = cases.stages(5)
    works = {
        "a scenario, poles and margins, drawn": partial(move, "quick"),
        "those and the slice": partial(move, "quick", "slice"),
        "peer": partial(peers.python_control(case), case.starts(PEER_RUNS), case.duration),
    }
    in_turns(works, 1)  # the workers start, and compile
    times = in_turns(works, 21)
    unit = times.pop("peer") / PEER_RUNS
    print(f"\nfrom a slider's move to new data; one python-control run takes {unit * 1e3:.0f} ms")
    for name, taken in times.items():
        print(f"{name:36}{taken * 1e3:5.0f} ms = {taken / unit:.2f} python-control runs")


if __name__ == "__main__":
    flagship = cases.DESIGNS / "stage-structured.toml"
    command = [sys.executable, "-m", "workbench", "serve", str(flagship), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            measure(urlsplit(server.stdout.readline().split()[-1]))
        finally:
            server.terminate()
