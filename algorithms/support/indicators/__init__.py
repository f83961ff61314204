"""What the entries on thresholds and classes share."""
