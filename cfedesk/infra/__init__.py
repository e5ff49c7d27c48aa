"""Infrastructure that every app uses: leases, wake-ups, alerts, secrets, sheets and database back ends."""
