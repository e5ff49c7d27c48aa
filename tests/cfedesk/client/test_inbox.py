"""The messages that wait for a program."""

import asyncio

import pytest

from cfedesk.client import Book, Error, FellBehind, inbox


def book(why):
    return Book(symbol="0003i4", name="VX/F7", stale=True, why_stale=why, bids=[], asks=[])


def read(box, count):
    async def reading():
        messages = box.read()
        return [await anext(messages) for _ in range(count)]

    return asyncio.run(reading())


@pytest.mark.parametrize(("patience", "kept"), [(60, [0, 1, 2]), (-1, [1, 2])])
def test_books_are_conflated_only_once_the_reader_is_behind(monkeypatch, patience, kept):
    monkeypatch.setattr(inbox, "CONFLATE_AFTER_SECONDS", patience)
    box, sent = inbox.Inbox(), [book("old"), Error(detail="between"), book("new")]
    for message in sent:
        box.put(message)
    assert read(box, len(kept)) == [sent[index] for index in kept]


def test_messages_that_nothing_reads_are_dropped_but_never_in_silence(monkeypatch):
    monkeypatch.setattr(inbox, "MOST_WAITING", 2)
    box = inbox.Inbox()
    for number in range(5):
        box.put(Error(detail=str(number)))
    with pytest.raises(FellBehind, match="oldest 3 messages"):
        read(box, 1)
    assert [each.detail for each in read(box, 2)] == ["3", "4"]


def test_a_replay_is_kept_however_long(monkeypatch):
    monkeypatch.setattr(inbox, "MOST_WAITING", 2)
    box = inbox.Inbox()
    for number in range(5):
        box.put(Error(detail=str(number)), is_replay=True)
    assert len(read(box, 5)) == 5
