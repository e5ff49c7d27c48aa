"""The trading core: accounts, ports, orders, quotes, executions and positions, and the gateway.

A layer imports only those below it, and import-linter holds them to it:

    reports     search, exports, verification, reconciliation and sign-off
    gateway     sessions, the sender and the journal, with an adapter for each protocol
    algos       parent orders, and the runner that works them
    execution   what each exchange message does
    entry       what each user's request does
    risk        pre-trade checks
    posttrade   positions, valuation, corrections, restatements and expiries
    ports       a port's status, hours and rates, and what admins can do to it
    access      roles, API tokens, TOTP and the login throttle
    store       the unit of work, idempotency keys and prepared look-ups
    models      the tables
    domain      commands, events and states, with no Django
"""
