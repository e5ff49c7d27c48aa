"""Operating a desk: its configuration file, schema, backups and monitoring."""
