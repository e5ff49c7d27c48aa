"""The drawings that this process's tabs are watching, and the wake-ups that it listens to for them."""

import asyncio
import time
from collections.abc import Hashable
from typing import Any

from cfedesk.infra.subscriptions import listen
from desk.web.push.render_scheduler import RenderScheduler
from desk.web.push.shared_panel import SharedPanel, Subject, Subscriber

_drawings: dict[Hashable, SharedPanel] = {}
_lanes: dict[Hashable, RenderScheduler] = {}
_woken_by: dict[str, dict[SharedPanel, RenderScheduler]] = {}
_listeners: dict[str, asyncio.Task[Any]] = {}


def watch(
    watcher: Subscriber, likeness: Hashable, subject: Subject, topics: frozenset[str] = frozenset()
) -> SharedPanel:
    """Subjects of one likeness are drawn once, as the latest of them."""
    if (drawing := _drawings.get(likeness)) is None or drawing.failure:
        drawing = _drawings[likeness] = SharedPanel(likeness, subject, topics)
        _begin(drawing)
    drawing.watchers.add(watcher)
    drawing.subject, drawing.joined_at = subject, time.monotonic()
    _lanes[_lane_of(drawing)].wake(drawing)
    return drawing


def leave(watcher: Subscriber, drawing: SharedPanel) -> None:
    drawing.watchers.remove(watcher)
    if not drawing.watchers:
        _end(drawing)


def _lane_of(drawing: SharedPanel) -> Hashable:
    return drawing.subject.lane or drawing


def _begin(drawing: SharedPanel) -> None:
    if (lane := _lane_of(drawing)) not in _lanes:
        _lanes[lane] = RenderScheduler(drawing.subject.lane)
    _lanes[lane].drawings.add(drawing)
    for topic in drawing.topics:
        if topic not in _woken_by:
            _woken_by[topic], _listeners[topic] = {}, asyncio.create_task(listen([topic], _wake))
        _woken_by[topic][drawing] = _lanes[lane]


def _end(drawing: SharedPanel) -> None:
    if _drawings.get(drawing.likeness) is drawing:
        del _drawings[drawing.likeness]
    rounds = _lanes[lane := _lane_of(drawing)]
    rounds.drawings.remove(drawing)
    if not rounds.drawings:
        _lanes.pop(lane).close()
    for topic in drawing.topics:
        del _woken_by[topic][drawing]
        if not _woken_by[topic]:
            del _woken_by[topic]
            _listeners.pop(topic).cancel()


def _wake(topic: str) -> None:
    for drawing, rounds in _woken_by.get(topic, {}).items():
        rounds.wake(drawing, topic)
