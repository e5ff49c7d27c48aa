"""How long a sign-in lasts."""

import time
from datetime import UTC, datetime, timedelta

from dateutil.relativedelta import SA, relativedelta
from django.conf import settings
from django.contrib.sessions.backends.base import SessionBase
from django.utils import timezone

_ENDS_AT, _RENEWED_AT = "sign_in.ends_at", "sign_in.renewed_at"
_RENEW_AFTER_SECONDS = 1800
_SHORTEST_LIFE = timedelta(hours=12)


def latest_end(signed_in_at: datetime) -> datetime:
    """Saturday noon in Chicago, when the exchange is shut, so that nobody is signed out while trading."""
    earliest = timezone.localtime(signed_in_at + _SHORTEST_LIFE)
    noon = earliest + relativedelta(weekday=SA, hour=12, minute=0, second=0, microsecond=0)
    return noon if noon >= earliest else noon + timedelta(weeks=1)


def begin(session: SessionBase) -> None:
    session.pop(_ENDS_AT, None)
    session.pop(_RENEWED_AT, None)
    keep_alive(session)


def keep_alive(session: SessionBase) -> None:
    now = time.time()
    if abs(now - session.get(_RENEWED_AT, 0)) > _RENEW_AFTER_SECONDS:
        session[_RENEWED_AT] = now
        ends_at = session.setdefault(_ENDS_AT, latest_end(timezone.now()).timestamp())
        session.set_expiry(datetime.fromtimestamp(min(now + settings.SESSION_COOKIE_AGE, ends_at), UTC))
