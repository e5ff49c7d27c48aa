from desk.settings import *  # noqa: F403

ASGI_APPLICATION = "benchmarks.bare_socket.asgi.application"
