"""What Daphne serves: the pages and the API over HTTP, and live panels over one websocket."""

import os

import django

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "desk.settings")
django.setup(set_prefix=False)

# These need Django's apps to be loaded.
from channels.routing import ProtocolTypeRouter  # noqa: E402
from channels.sessions import CookieMiddleware  # noqa: E402

from desk.web.handler import Handler  # noqa: E402
from desk.web.push.consumer import LiveConsumer  # noqa: E402
from desk.web.security.limits import AdmissionMiddleware  # noqa: E402
from desk.web.security.proxy import ProxyMiddleware  # noqa: E402

application = ProxyMiddleware(
    AdmissionMiddleware(ProtocolTypeRouter({"http": Handler(), "websocket": CookieMiddleware(LiveConsumer.as_asgi())}))
)
