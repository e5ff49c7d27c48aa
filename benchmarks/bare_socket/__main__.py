"""For each line of its input, one commit and one send, which carries the time at which they began."""

import asyncio
import sys
import time

import django
from channels.layers import get_channel_layer
from django.db import connection, transaction

from benchmarks.bare_socket import GROUP

django.setup()
layer, loop = get_channel_layer(), asyncio.new_event_loop()
for line in sys.stdin:
    began = time.perf_counter()
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("insert into bare_row (text) values (%s)", [line])
    loop.run_until_complete(layer.group_send(GROUP, {"type": "committed", "began": repr(began)}))
loop.run_until_complete(layer.flush())
