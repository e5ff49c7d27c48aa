"""The PITCH feed, its spin servers and its gap request proxies."""
