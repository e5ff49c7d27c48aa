"""What tells people and their tools how the desk is: readiness, metrics, and alerts that leave it."""
