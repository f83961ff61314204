"""The rows of controls in the dock."""
