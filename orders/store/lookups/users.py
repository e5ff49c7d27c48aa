"""Look-ups of who is asking: for each API request, and each second for each open page."""

from django.contrib.sessions.models import Session

from cfedesk.infra.prepared import Param, Prepared
from orders.models import Account, ApiToken, User

_USER_COLUMNS = [each.attname for each in User._meta.concrete_fields]

ACTIVE_TOKEN = Prepared(ApiToken.objects.filter(digest=Param("digest"), user__is_active=True).select_related("user"))
SIGN_IN_DATA = Prepared(
    Session.objects.filter(pk=Param("key"), expire_date__gt=Param("now")).values_list("session_data")
)
USER_WITH_ACCOUNTS = Prepared(
    User.objects.filter(pk=Param("user")).order_by("accounts__id").values_list(*_USER_COLUMNS, "accounts")
)
ACCOUNT_IDS = Prepared(Account.objects.order_by("pk").values_list("pk"))
