"""Exports from a desk with a million executions, through Daphne, to a reader that stalls after its first piece.

    python -m benchmarks.exports [--days 50]

It exits 1 if one adds over 50 MB to the web process.
"""

import argparse
import sys
import time

from benchmarks.large_desk import AT_THE_EXCHANGE, DAYS, filled_desk

MOST_MEGABYTES_ADDED = 50
STALL_SECONDS = 10
FILES = ("positions.xlsx", "restatements.csv", "executions.csv", "executions.xlsx", "audit-trail.csv")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--days", type=int, default=DAYS, help="of 20,000 executions each")
    with filled_desk(parser.parse_args().days, AT_THE_EXCHANGE) as desk:
        client, [web], added = desk.api("ops"), desk.processes("web_process"), []
        client.get("/records/exports/positions.csv").raise_for_status()
        idle = web.memory_info().rss
        print(f"The idle web process has {idle / 1e6:.0f} MB. Times are its CPU time.")
        for name in FILES:
            size, peak, started = 0, idle, web.cpu_times()
            with client.stream("GET", f"/records/exports/{name}", timeout=600) as response:
                for piece in response.raise_for_status().iter_raw(1 << 20):
                    time.sleep(0 if size or len(piece) < 1 << 20 else STALL_SECONDS)
                    size, peak = size + len(piece), max(peak, web.memory_info().rss)
            seconds = sum(web.cpu_times()[:2]) - sum(started[:2])
            added.append((peak - idle) / 1e6)
            print(f"{name:<20}{size / 1e6:>7.0f} MB in {seconds:>4.0f} s, with at most {added[-1]:.0f} MB more memory")
    return 0 if max(added) <= MOST_MEGABYTES_ADDED else 1


if __name__ == "__main__":
    sys.exit(main())
