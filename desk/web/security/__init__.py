"""What stands between the network and the views: proxies, limits, headers, sessions and roles."""
