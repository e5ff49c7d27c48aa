"""An authenticator app, written from RFC 6238 and sharing no code with the desk's."""

import base64
import hmac
import time


def code_for(key, at=None):
    counter = int(time.time() if at is None else at) // 30
    digest = hmac.digest(base64.b32decode(key.replace(" ", "")), counter.to_bytes(8), "sha1")
    start = digest[-1] & 15
    return f"{(int.from_bytes(digest[start : start + 4]) & 0x7FFFFFFF) % 10**6:06d}"
