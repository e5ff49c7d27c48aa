"""What Celery runs: the workers that hold ports and feeds, and the scheduler that gives them their work."""
