"""The options feeds: US Multicast TOP and Complex TOP, and CFE's depth feed for options on futures."""
