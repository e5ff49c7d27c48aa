"""The checks that an order or a quote must pass before it leaves, and the limits that admins set."""
