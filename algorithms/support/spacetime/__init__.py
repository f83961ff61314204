"""What the entries on monitoring data share."""
