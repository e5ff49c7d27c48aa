"""What every app stands on: leases, wake-ups, alerts and secrets."""
