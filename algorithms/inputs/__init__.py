"""From layers and parameters to arrays and options."""
