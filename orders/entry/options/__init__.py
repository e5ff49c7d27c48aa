"""Options on CFE and the US exchanges: importing series, and requesting complex instruments."""
