"""Positions: keeping, adjusting, marking and valuing them."""
