"""The transport of every multicast feed: arbitration, gaps, spins and definition requests."""
