"""Behaviour under load, on loopback and bounded in time: `python -m benchmarks.load [SECONDS]`."""

import io
import itertools
import resource
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path

import httpx
import numpy as np
import orjson
import psutil

import allocators
from allocators._internal import MAX_GAINS
from allocators._types import Array
from allocators._wire import npy
from allocators._wire.protocol import JSON, NPY, NPZ
from benchmarks.reading import ENCODERS
from benchmarks.servers import Server, serving
from benchmarks.small_requests import (
    ONE_VECTOR,
    endless_requests,
    expanding_requests,
    slow_requests,
)
from benchmarks.timing import machine, rayleigh, verdict

_SCHEMES = ("optimal", "truncated", "refined", "waterfilling", "uniform")
_MOST_REQUESTS = 1_000_000  # a client


def main() -> None:
    print(machine())
    with serving() as server:
        _beside_batches(server)
        _abandoned(server)
    with serving() as server:
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (2 << 30, 2 << 30))
        _stalls(server)  # whose tables stay in memory
        overload(server.url)
        _expanding(server.url)
        status = Path(f"/proc/{server.process.pid}/status").read_text()
        print(f"  peak resident memory: {int(status.split('VmHWM:')[1].split()[0]) >> 10} MiB")
    with serving() as server:
        _mixed(server, float(sys.argv[1]) if len(sys.argv) > 1 else 300)


def _direct(url: str) -> httpx.Client:
    return httpx.Client(base_url=url, timeout=120, trust_env=False)


def _largest(media: str) -> bytes:
    return ENCODERS[media](rayleigh(64, MAX_GAINS).round(12))


def _narrow() -> bytes:
    """Return a small .npz that unpacks to four arrays of the largest size."""
    file, ones = io.BytesIO(), np.ones((MAX_GAINS // 64, 64), np.uint8)
    np.savez_compressed(file, gamma=ones, noise_power=ones, resources=ones, max_power=ones)
    return file.getvalue()


def _post(url: str, body: bytes | Iterator[bytes], media: str, target: str = "short-term") -> int:
    headers = {"Content-Type": media, "Accept": media}
    route = f"/v1/allocate/{target}"
    with _direct(url) as http, http.stream("POST", route, content=body, headers=headers) as reply:
        for _ in reply.iter_raw():
            pass
    return reply.status_code


def _send_batches(url: str, media: str, start: float, stop: float) -> Counter[int]:
    body = _largest(media)
    time.sleep(max(start - time.time(), 0))
    return Counter(
        _post(url, body, media)
        for _ in itertools.takewhile(lambda _: time.time() < stop, range(1000))
    )


def _beside_batches(server: Server) -> None:
    print("\nLatency while two clients send maximum-size batches back to back")
    for media in ENCODERS:
        start = time.time() + 3
        waits: dict[str, list[float]] = {"/healthz": [], "one vector": []}
        with ProcessPoolExecutor(2) as pool, _direct(server.url) as http:
            senders = [
                pool.submit(_send_batches, server.url, media, start, start + 15) for _ in range(2)
            ]
            time.sleep(3)
            while time.time() < start + 15:
                health = http.get("/healthz")
                vector = http.post("/v1/allocate/short-term", json={"gamma": [1.2, 0.4, 2.1, 0.05]})
                for times, reply in zip(waits.values(), (health, vector), strict=True):
                    times.append(reply.raise_for_status().elapsed.total_seconds() * 1e3)
                time.sleep(0.005)
            print(f"{media}: batch statuses {dict(senders[0].result() + senders[1].result())}")
        for name, times in waits.items():
            verdict(
                f"  {name}: worst {max(times):.0f} ms; p99",
                float(np.percentile(times, 99)),
                most=50,
            )


def _abandoned(server: Server) -> None:
    print("\nFour small requests that would each take minutes, and whose clients then leave")
    process, links = psutil.Process(server.process.pid), []
    for target, body, media in list(endless_requests().values()) * 2:
        links.append(HTTPConnection("127.0.0.1", server.port))
        links[-1].request("POST", f"/v1/allocate/{target}", body, {"Content-Type": media})
    time.sleep(1)
    sweep = {"gamma": [1] * 100, "power": [[1]] * 300}  # which needs a thread
    with _direct(server.url) as http:
        replies = [http.post("/v1/allocate/short-term", json=sweep) for _ in range(50)]
    waits = [reply.raise_for_status().elapsed.total_seconds() * 1e3 for reply in replies]
    verdict("  a brief request beside them, ms at worst", max(waits), most=100)
    for link in links:
        link.close()
    left = time.monotonic()
    while process.cpu_percent(0.05) > 30 and time.monotonic() < left + 10:
        pass
    verdict("  seconds until the service is idle", time.monotonic() - left, most=0.5)


def overload(url: str) -> None:
    """Send eight maximum-size requests at once, with a 1 GiB body among them."""
    print("\nEight maximum-size requests at once and a chunked 1 GiB body, under a 2 GiB cap")
    for media in (*ENCODERS, NPZ):
        sent = [_narrow() if media == NPZ else _largest(media)] * 8
        with ThreadPoolExecutor(8) as pool:
            batches = pool.map(_post, [url] * 8, sent, [media] * 8)
            huge = _post(url, itertools.repeat(bytes(1 << 20), 1024), media)
            statuses = Counter(batches)
        print(f"  {media}: {dict(statuses)}; 1 GiB: {huge}")
        if statuses.keys() - {200, 503} or not statuses[200] or huge not in (413, 503):
            sys.exit("An overload was not met by answers and refusals alone.")
    with _direct(url) as http:
        http.get("/healthz").raise_for_status()


def _expanding(url: str) -> None:
    print("\nFour at once of each small request that expands, under the same cap")
    for name, (target, body, media) in expanding_requests().items():
        with ThreadPoolExecutor(4) as pool:
            statuses = Counter(pool.map(_post, *([x] * 4 for x in (url, body, media, target))))
        print(f"  {name}: {dict(statuses)}")
        if statuses.keys() - {200, 503} or not statuses[200]:
            sys.exit("An overload was not met by answers and refusals alone.")


def _stalls(server: Server) -> None:
    """Time /healthz back to back while each small but slow request is answered."""
    print("\nThe longest wait for /healthz, in ms, during one small request")
    with ThreadPoolExecutor(1) as pool, _direct(server.url) as http:
        link = HTTPConnection("127.0.0.1", server.port)
        for name, (target, body, media) in [("warm-up", ONE_VECTOR), *slow_requests().items()]:
            headers, waits = {"Content-Type": media, "Accept": NPY}, list[float]()
            asked = pool.submit(http.post, f"/v1/allocate/{target}", content=body, headers=headers)
            while not (waits and asked.done()):
                started = time.perf_counter()
                link.request("GET", "/healthz")
                link.getresponse().read()
                waits.append(time.perf_counter() - started)
            taken = asked.result().raise_for_status().elapsed.total_seconds()
            if name != "warm-up":
                verdict(f"  {name}, which took {taken * 1e3:.0f}", max(waits) * 1e3, most=10)
        link.close()


def _client(url: str, seed: int, stop: float) -> Counter[str]:
    """Send random requests, and compare every answer with the library's."""
    rng, counts = np.random.default_rng(seed), Counter[str]()
    with _direct(url) as http:
        while time.time() < stop and counts.total() < _MOST_REQUESTS:
            question = str(rng.choice(["short-term", "min-power", "long-term"]))
            blocks = 4 if question == "long-term" else int(rng.choice([4, 30, 273]))
            size = int(rng.choice([blocks, 5_000, 200_000, 3_000_000], p=[0.9, 0.09, 0.009, 0.001]))
            gains = rng.exponential(size=(size // blocks, blocks))
            options: dict[str, str | float] = {"scheme": str(rng.choice(_SCHEMES)), "rate": 1.0}
            broken = rng.random() < 0.02
            gains[-1, -1] *= -1 if broken else 1
            reply = _ask(http, question, gains, options, str(rng.choice(list(ENCODERS))))
            if reply.status_code == 200 and not broken:
                expected = getattr(allocators, question.replace("-", "_"))(gains, **options).powers
                counts[
                    "right" if np.array_equal(npy.read(reply.content), expected) else "WRONG"
                ] += 1
            elif reply.status_code == 503 or (broken and reply.status_code == 422):
                counts[f"refused with {reply.status_code}"] += 1
            else:
                counts["WRONG"] += 1
    return counts


def _ask(
    http: httpx.Client, question: str, gains: Array, options: dict[str, str | float], media: str
) -> httpx.Response:
    if media == JSON:
        body, query = (
            orjson.dumps({"gamma": gains} | options, option=orjson.OPT_SERIALIZE_NUMPY),
            {},
        )
    else:
        body, query = ENCODERS[media](gains), options
    headers = {"Content-Type": media, "Accept": NPY}
    return http.post(f"/v1/allocate/{question}", content=body, params=query, headers=headers)


def _mixed(server: Server, seconds: float) -> None:
    print(f"\nMixed load from four clients for {seconds:g} s")
    stop, resident = time.time() + seconds, []
    with ProcessPoolExecutor(4) as pool:
        clients = [pool.submit(_client, server.url, seed, stop) for seed in range(4)]
        while time.time() < stop:
            resident.append(psutil.Process(server.process.pid).memory_info().rss >> 20)
            time.sleep(0.25)
        counts = sum((client.result() for client in clients), Counter[str]())
    medians = [int(np.median(part)) for part in np.array_split(resident, 5)]
    print(f"  {dict(counts)}\n  median resident MiB in each fifth: {medians}; peak {max(resident)}")
    if counts["WRONG"]:
        sys.exit("Some answers were wrong.")


if __name__ == "__main__":
    main()
