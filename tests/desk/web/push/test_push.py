"""What a tab is sent: patches that rebuild each picture, and never an old picture that passes for live."""

import asyncio
import contextlib
import json
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from desk.web.panels.cache import forget_rows, remembered
from desk.web.push import render_scheduler, subscriptions
from desk.web.push.frames import patch
from desk.web.push.screen import MOST_UNREAD, Screen
from desk.web.push.viewers import OpenedPanel, PanelRequest

LINES = st.lists(st.sampled_from("abcdef"))


def patched(old, parts):
    return [line for part in parts for line in ([part] if isinstance(part, str) else old[slice(*part)])]


@given(LINES, LINES)
def test_a_patch_makes_the_new_lines_from_the_old(old, new):
    assert patched(old, patch(old, new)) == new


def test_a_patch_holds_only_what_is_new():
    rows = [f"row {number}" for number in range(100)]
    assert patch(rows, ["newest", *rows[:40], "changed", *rows[41:99]]) == ["newest", [0, 40], "changed", [41, 99]]


class Board:
    """A subject whose drawing the test can change, hold up or spoil."""

    priority = None

    def __init__(self, like=None):
        self.cache_key = like.cache_key if like else object()
        self.shown, self.free = ["first"], threading.Event()
        self.free.set()

    def lines(self, woken):
        self.free.wait(20)
        if isinstance(self.shown, Exception):
            raise self.shown
        return list(self.shown)


class Tab:
    """Both the viewer and the browser."""

    priority = None

    def __init__(self, board):
        self.board, self.cache_key, self.picture = board, object(), []
        self.messages = asyncio.Queue()
        self.screen = Screen(self.messages.put)
        self.screen.want([PanelRequest(name="board", arguments={})])
        self.serving = asyncio.create_task(self.screen.serve(self))

    def open(self, wanted):
        return [OpenedPanel(self.board.cache_key, self.board, frozenset()) for _ in wanted]

    def lines(self, woken):
        return []

    async def next(self, reads=True):
        message = json.loads(await self.messages.get())
        for parts in message["panels"].values():
            self.picture = patched(self.picture, parts)
        if reads:
            self.screen.has_read(message["number"])
        return message

    async def until(self, picture):
        while self.picture != picture:
            await self.next()

    async def close(self):
        self.serving.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await self.serving


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr(render_scheduler, "REFRESH_SECONDS", 0.02)
    yield lambda test: asyncio.run(asyncio.wait_for(test(), 30))
    assert (subscriptions._shared_panels, subscriptions._schedulers) == ({}, {})


def test_a_tab_that_falls_behind_is_sent_no_more_and_then_gets_the_present(run):
    @run
    async def _():
        board = Board()
        slow, quick = Tab(board), Tab(board)
        for _ in range(MOST_UNREAD):
            last = await slow.next(reads=False)
        for picture in (["second", "first"], ["third", "first"]):
            board.shown = picture
            await quick.until(picture)
        assert slow.messages.empty()
        slow.screen.has_read(last["number"])
        assert (await slow.next())["number"] == last["number"] + 1
        assert slow.picture == ["third", "first"]
        await slow.close()
        await quick.close()


def test_while_a_drawing_hangs_the_beats_say_how_old_it_is(run):
    @run
    async def _():
        tab = Tab(board := Board())
        await tab.until(["first"])
        board.free.clear()
        while (stuck := await tab.next())["late"] < 0.2:
            pass
        while (later := await tab.next())["late"] < stuck["late"] + 0.1:
            pass
        assert later["drawnAt"] == pytest.approx(stuck["drawnAt"], abs=0.05)
        board.free.set()
        while (await tab.next())["drawnAt"] < stuck["drawnAt"] + 0.2:
            pass
        await tab.close()


def test_a_drawing_that_fails_ends_every_tab_that_shows_it_and_a_new_tab_starts_afresh(run):
    @run
    async def _():
        board = Board()
        tabs = [Tab(board), Tab(board)]
        for tab in tabs:
            await tab.until(["first"])
        board.shown = ValueError("spoiled")
        for tab in tabs:
            with pytest.raises(ValueError, match="spoiled"):
                await tab.serving
        board.shown = ["mended"]
        await (tab := Tab(board)).until(["mended"])
        await tab.close()


def test_a_tab_that_joins_a_drawing_is_shown_nothing_that_the_older_panel_kept(run):
    @run
    async def _():
        old = Tab(Board())
        await old.until(["first"])
        (afresh := Board(like=old.board)).shown = ["renamed"]
        await (reloaded := Tab(afresh)).next()
        assert reloaded.picture == ["renamed"]
        await old.until(["renamed"])
        await old.close()
        await reloaded.close()


def test_a_row_is_drawn_once_until_rows_are_forgotten():
    drawn = []
    draw = remembered(drawn.append)
    draw("row")
    draw("row")
    forget_rows()
    draw("row")
    assert drawn == ["row", "row"]
