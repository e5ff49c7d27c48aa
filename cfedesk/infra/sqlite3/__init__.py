"""The desk's SQLite backend for Django."""
