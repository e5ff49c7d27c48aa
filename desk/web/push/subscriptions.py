"""The shared panels that this process's tabs subscribe to, and the wake-ups that it listens to for them."""

import asyncio
import time
from collections.abc import Hashable
from typing import Any

from cfedesk.infra.subscriptions import listen
from desk.web.push.render_scheduler import RenderScheduler
from desk.web.push.shared_panel import SharedPanel, Subject, Subscriber

_shared_panels: dict[Hashable, SharedPanel] = {}
_schedulers: dict[Hashable, RenderScheduler] = {}
_woken_by: dict[str, dict[SharedPanel, RenderScheduler]] = {}
_listeners: dict[str, asyncio.Task[Any]] = {}


def watch(
    subscriber: Subscriber, cache_key: Hashable, subject: Subject, topics: frozenset[str] = frozenset()
) -> SharedPanel:
    """Subscribe to a shared panel.

    Subjects of one cache key are drawn once, as the latest of them.
    """
    if (shared := _shared_panels.get(cache_key)) is None or shared.failure:
        shared = _shared_panels[cache_key] = SharedPanel(cache_key, subject, topics)
        _begin(shared)
    shared.subscribers.add(subscriber)
    shared.subject, shared.joined_at = subject, time.monotonic()
    _schedulers[_scheduler_key(shared)].wake(shared)
    return shared


def leave(subscriber: Subscriber, shared: SharedPanel) -> None:
    shared.subscribers.remove(subscriber)
    if not shared.subscribers:
        _end(shared)


def _scheduler_key(shared: SharedPanel) -> Hashable:
    return shared.subject.priority or shared


def _begin(shared: SharedPanel) -> None:
    if (key := _scheduler_key(shared)) not in _schedulers:
        _schedulers[key] = RenderScheduler(shared.subject.priority)
    _schedulers[key].panels.add(shared)
    for topic in shared.topics:
        if topic not in _woken_by:
            _woken_by[topic], _listeners[topic] = {}, asyncio.create_task(listen([topic], _wake))
        _woken_by[topic][shared] = _schedulers[key]


def _end(shared: SharedPanel) -> None:
    if _shared_panels.get(shared.cache_key) is shared:
        del _shared_panels[shared.cache_key]
    scheduler = _schedulers[key := _scheduler_key(shared)]
    scheduler.panels.remove(shared)
    if not scheduler.panels:
        _schedulers.pop(key).close()
    for topic in shared.topics:
        del _woken_by[topic][shared]
        if not _woken_by[topic]:
            del _woken_by[topic]
            _listeners.pop(topic).cancel()


def _wake(topic: str) -> None:
    for shared, scheduler in _woken_by.get(topic, {}).items():
        scheduler.wake(shared, topic)
