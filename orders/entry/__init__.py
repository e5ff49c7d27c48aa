"""Where pages and the API hand in their requests."""
