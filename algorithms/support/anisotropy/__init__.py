"""What the entries on anisotropy and variogram maps share."""
