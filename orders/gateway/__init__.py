"""The worker that runs a port's session: it journals and sends requests, and journals and applies what arrives.

`port_runner` is the top. Each protocol's folder has its connection, and its messages to and from `orders.domain`.
"""
