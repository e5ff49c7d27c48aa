"""The transport of every multicast feed: arbitration, gaps, spins and definition requests.

feed              all the units of a feed, and the connections that they need
unit              how a gap is recovered: when to wait, ask the gap proxy, spin or give up
arbiter           the sides merged into one stream, and the gaps in it
recovery_clients  sessions with the Gap Request Proxy and a Spin Server
playback          captures played as a feed
"""
