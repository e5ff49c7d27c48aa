"""`python -m benchmarks.flood`: one token's concurrent requests, each sent again as soon as it is answered.

It reads the address, the request and the number of connections as a line of JSON. When its input ends, it prints the
times that each status took. It is a process of its own, and a lean one, so that it does not slow the measuring.
"""

import asyncio
import itertools
import json
import sys
import time
from collections import defaultdict


async def flood(port: int, token: str, path: str, body: str, connections: int) -> dict[str, list[float]]:
    seconds: dict[str, list[float]] = defaultdict(list)
    keys, content = itertools.count(time.time_ns()), body.encode()
    head = f"POST /api/v1{path} HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: Bearer {token}\r\n"
    head += f"Content-Type: application/json\r\nContent-Length: {len(content)}\r\n"
    stopping = asyncio.create_task(asyncio.to_thread(sys.stdin.read))

    async def keep_asking() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port, limit=1 << 24)
        while not stopping.done():
            began = time.perf_counter()
            writer.write(f"{head}Idempotency-Key: {next(keys)}\r\n\r\n".encode() + content)
            headers = (await reader.readuntil(b"\r\n\r\n")).lower()
            await reader.readexactly(int(headers.partition(b"content-length:")[2].split()[0]))
            seconds[headers.split()[1].decode()].append(time.perf_counter() - began)
        writer.close()

    await asyncio.gather(*(keep_asking() for _ in range(connections)))
    return seconds


if __name__ == "__main__":
    print(json.dumps(asyncio.run(flood(**json.loads(sys.stdin.readline())))))
