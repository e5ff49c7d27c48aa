"""Orders and requests, and what each answer does to them."""
