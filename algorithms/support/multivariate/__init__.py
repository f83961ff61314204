"""What the entries with secondary variables share."""
