"""An export as a response that never holds more than a piece of it."""

from collections.abc import AsyncIterator, Iterator

from asgiref.sync import sync_to_async
from django.core.handlers.asgi import ASGIRequest
from django.http import HttpRequest, StreamingHttpResponse
from django.utils.http import content_disposition_header

from orders.reports.exports import Export


def download(request: HttpRequest, export: Export) -> StreamingHttpResponse:
    # Under ASGI, Django would turn a plain iterator into a list before sending any of it.
    pieces = _one_by_one(export.pieces) if isinstance(request, ASGIRequest) else export.pieces
    response = StreamingHttpResponse(pieces, content_type=export.content_type)
    response["Content-Disposition"] = content_disposition_header(True, export.file_name) or ""
    return response


async def _one_by_one(pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
    following = sync_to_async(lambda: next(pieces, None))
    while (piece := await following()) is not None:
        yield piece
