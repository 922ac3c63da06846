"""Ireland: ESB Networks' rules for half-hourly meters, and Market Change Request 1238."""
