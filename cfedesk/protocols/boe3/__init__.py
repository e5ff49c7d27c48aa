"""Binary Order Entry, version 3."""
