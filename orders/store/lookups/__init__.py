"""The prepared queries that other layers run for each order, fill or redraw. Anything rarer uses the plain ORM."""
