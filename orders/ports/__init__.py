"""Operating a port: its status, hours, rates and EFIDs, and admins' actions. The tables are in `models.ports`."""
