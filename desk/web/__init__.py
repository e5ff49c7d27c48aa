"""Everything that speaks HTTP: pages, the API, live panels, their websocket, and admission."""
