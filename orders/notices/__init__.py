"""Traders' notices, made from the event log and from a few conditions that are watched.

A cancel's notice repeats its order's reason, which `orders/execution/cancel_reasons.py` words.
"""
