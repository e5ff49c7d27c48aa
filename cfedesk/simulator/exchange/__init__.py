"""The top layer: it puts the exchange together, runs it, and acts as its staff and as the other firms.

`runner` is the way in, `venue` and `port_factory` join the layers below, and `control` takes commands.
"""
