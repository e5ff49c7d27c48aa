"""Telling traders what has happened: the event log, and a few conditions that are watched, made into notices."""
