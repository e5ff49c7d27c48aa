"""The desk's processes: what each one runs, and the supervisor that keeps them running."""
