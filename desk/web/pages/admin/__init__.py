"""The admin pages: ports, accounts, users, products and the paper exchange."""
