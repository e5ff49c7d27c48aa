"""Parent orders, which the desk works through child orders.

runner      the leased task: wake-ups, timers and market data
step        one transaction: read the log, step the algos that it touches, and send their children
entry       what a user's request does to a parent
machines    the algorithms, and the rules that they share. No Django
"""
