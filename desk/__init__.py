"""The Django project: settings, pages, API, workers and the desk command."""
