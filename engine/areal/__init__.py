"""Values that are known by district, and wanted as a smooth map or for other areas."""
