"""A webhook and a mail server on loopback, which keep what they are sent."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.support.waiting import free_port


class WebhookReceiver:
    """It answers with `status`, once `answering` is set, or with 400 to a body that `objects_to` is true of."""

    def __init__(self):
        self.calls, self.status, self.asked, self.answering = [], 204, threading.Event(), threading.Event()
        self.objects_to = lambda body: False
        self.authorization = None
        self.answering.set()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                receiver.authorization = self.headers["Authorization"]
                receiver.asked.set()
                receiver.answering.wait()
                status = 400 if receiver.objects_to(body) else receiver.status
                if status < 300:
                    receiver.calls.append(body)
                self.send_response(status)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/hook?token=SECRET"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()

    def notices(self):
        return [(each["state"], each["subject"], each["text"]) for call in self.calls for each in call["alerts"]]


class MailReceiver:
    """The options are aiosmtpd's. It refuses the recipients in `unknown`."""

    def __init__(self, **options):
        self.messages, self.unknown, self.port = [], set(), free_port()
        self._server = Controller(
            self, "127.0.0.1", self.port, server_hostname="localhost", ready_timeout=30, **options
        )

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"
