"""The model of the field: its fit, its kriging and its realizations."""
