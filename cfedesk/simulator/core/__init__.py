"""What all ports and feeds share: listings, the clock, the ledger and the store. It knows no port or protocol."""
