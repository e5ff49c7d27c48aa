"""The paper exchange: a matching engine behind the real protocols."""
