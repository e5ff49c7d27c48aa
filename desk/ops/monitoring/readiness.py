"""The readiness check: whether each part that trading needs is running. Exchanges do not count."""

import contextlib

import redis
from django.db import Error as DatabaseError

from cfedesk.infra import presence
from marketdata.feeds.status import unleased_feed_ids
from orders.algos.supervision import runner_is_missing
from orders.ports import ports_without_a_runner


def parts() -> dict[str, bool]:
    """One that cannot be asked counts as missing."""
    found = dict.fromkeys(("database", "redis", "scheduler", "gateways", "feeds", "algos"), False)
    with contextlib.suppress(DatabaseError):
        found |= {"gateways": not ports_without_a_runner(), "feeds": not unleased_feed_ids(), "database": True}
        found["algos"] = not runner_is_missing()
    with contextlib.suppress(redis.RedisError):
        found |= {"scheduler": bool(presence.present(presence.SCHEDULERS)), "redis": True}
    return found
