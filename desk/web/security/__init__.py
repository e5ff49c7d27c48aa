"""What stands between the network and the views: proxies, limits, headers, and the life of a sign-in."""
