"""Every BOEv2 message, under the names that the specifications give them.

`session` and `common` serve both dialects, `cfe` is CFE's own, and the rest belong to the US options exchanges.
"""
