"""What each user has chosen for their own screens."""
