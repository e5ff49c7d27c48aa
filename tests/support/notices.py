"""What traders have been told, once the scheduler's jobs have run."""

from orders.models import Notice
from orders.notices.outages import watch_outages
from orders.notices.reader import make_notices
from orders.notices.waiting_cancels import watch_waiting_cancels


def notices(now=None, **matching):
    make_notices(now)
    watch_outages(now)
    watch_waiting_cancels(now)
    return list(Notice.objects.filter(**matching).order_by("id"))


def told(now=None, **matching):
    return [each.text for each in notices(now, **matching)]
