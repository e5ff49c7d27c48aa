"""Raising, resolving and dismissing traders' notices. Each joins the caller's transaction, and locks no account."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from django.db.models import Exists, OuterRef
from django.utils import timezone
from django.utils.text import capfirst

from cfedesk.infra import bus
from cfedesk.infra.alerts import raise_or_reword_alert
from cfedesk.infra.prepared import ListParam, Param, Prepared
from cfedesk.infra.wording import first_few
from orders.models import Dismissal, Notice, User
from orders.models.notices import OTHER_THAN_FILLS, meant_for, notices_topic

_MOST_IN_AN_ALERT = 20
_DISMISSED = Dismissal.objects.filter(notice=OuterRef("pk"), user=Param("user"), version__gte=OuterRef("version"))
_UNDISMISSED = Prepared(
    Notice.objects.filter(OTHER_THAN_FILLS, ~Exists(_DISMISSED), account__in=ListParam("accounts"), lasting=True)
    .filter(meant_for(Param("user")))
    .order_by("-updated_at", "-id")
    .values_list("pk", "version")
)


def raise_notice(
    account_id: int,
    key: str,
    text: str,
    *,
    level: Notice.Level = Notice.Level.ERROR,
    lasting: bool = True,
    items: Sequence[str] = (),
    alert_ops: bool = False,
    user_id: int | None = None,
    now: datetime | None = None,
) -> Notice:
    """Tell an account's traders, or just one, or update the open notice with this key. A repeat does nothing."""
    now = now or timezone.now()
    notice = open_notice(account_id, key) or Notice(account_id=account_id, key=key, user_id=user_id, created_at=now)
    if (notice.text, notice.items) != (text, list(items)):
        notice.text, notice.items, notice.level, notice.lasting = text, list(items), level, lasting
        publish(notice, now, alert_ops=alert_ops)
    return notice


def resolve_notice(
    account_id: int,
    key: str,
    text: str,
    *,
    level: Notice.Level = Notice.Level.SUCCESS,
    lasting: bool = True,
    now: datetime | None = None,
) -> bool:
    """Say that what a notice warned of is over, and return whether one was open under this key."""
    if (notice := open_notice(account_id, key)) is None:
        return False
    now = now or timezone.now()
    notice.text, notice.items, notice.level, notice.resolved_at = text, [], level, now
    notice.lasting = notice.lasting and lasting
    publish(notice, now)
    return True


def open_notice(account_id: int, key: str) -> Notice | None:
    return Notice.objects.filter(account=account_id, key=key, resolved_at=None).order_by("-id").first()


def publish(notice: Notice, now: datetime, *, alert_ops: bool = False) -> None:
    """Save a new or changed notice as its next version, and wake its traders' pages."""
    notice.version, notice.updated_at = notice.version + 1, now
    if alert_ops:
        listed = first_few(notice.listed, _MOST_IN_AN_ALERT, "; ")
        text = f"{notice.text} {capfirst(listed)}." if listed else notice.text
        notice.alert = raise_or_reword_alert(notice.alert_id, notice.account.name, text)
    notice.save()
    bus.wake(notices_topic(notice.account_id))


def undismissed_versions(user: User, account_ids: Sequence[int]) -> dict[int, int]:
    """Return the version of each lasting notice that the user has not dismissed, by its id and newest first."""
    return dict(_UNDISMISSED.rows(user=user.pk, accounts=account_ids))


def dismiss(user: User, seen: Mapping[int, int]) -> None:
    """Hide notices from one user. `seen` has the version that they saw of each, so that later news is not hidden."""
    accounts = list(user.accounts.values_list("pk", flat=True))
    current = undismissed_versions(user, accounts).items() & seen.items()
    Dismissal.objects.bulk_create(
        [Dismissal(notice_id=pk, user=user, version=version) for pk, version in current],
        update_conflicts=True,
        unique_fields=["notice", "user"],
        update_fields=["version"],
    )
    bus.wake(*map(notices_topic, accounts))
