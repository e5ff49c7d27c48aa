"""The paper exchange: a matching engine behind the real protocols. It knows nothing of Django or of the desk.

Each layer imports only those below it: `exchange`, `front_ends`, `ports`, `core`, `matching`. Any of them may use
`config` and `errors`, and `standard` makes the default configuration. `exchange.runner.Exchange` runs it all.
"""
