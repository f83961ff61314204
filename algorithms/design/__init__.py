"""The toolbox's group Design."""
