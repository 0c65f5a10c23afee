"""A slot through `Client`, against the library plus an empty FastAPI route with the same bytes."""

import sys
from functools import partial
from pathlib import Path

import numpy as np

import fadepower
from allocators._request.fields import Question
from benchmarks.servers import free_port, serving, started
from benchmarks.slots import SYMBOLS, Cell, draw_cell, percentiles, shown
from benchmarks.timing import machine, verdict
from fadepower import _messages
from fadepower._transport import Message, Transport


def _message(cell: Cell) -> Message:
    options = {"resources": cell.resources[0], "power": cell.power[0], "gap_db": cell.gap_db[0]}
    return _messages.quickest(Question.MAX_RATE, cell.gains[0], {**options, "symbols": SYMBOLS})


def main() -> None:
    cell, port = draw_cell(np.random.default_rng(0)), free_port()
    command = [sys.executable, "-m", "uvicorn", "benchmarks.empty_app:app", f"--port={port}"]
    command += ["--no-access-log", f"--app-dir={Path(__file__).parents[1]}"]
    with serving() as ours, started(command, port) as empty, fadepower.Client(ours.url) as client:
        message = _message(cell)
        length = len(Transport(ours.url, "", 60).post(message).body)
        bare, same = Transport(empty.url, "", 60), message._replace(target=f"/bytes?{length}")
        times = percentiles(
            {
                "Library": partial(cell.max_rate, fadepower.max_rate),
                "Empty route": lambda _: bare.post(same),
                "Client": partial(cell.max_rate, client.max_rate),
            }
        )
    print(f"{machine()}\n\nMax-rate, 16 users on 273 resource blocks")
    for name, taken in times.items():
        print(f"{name}: {shown(taken)}")
    floor = times["Library"][0] + times["Empty route"][0]
    verdict("Client / (library + empty route)", times["Client"][0] / floor, most=1.6)


if __name__ == "__main__":
    main()
