"""What the simulation entries and their summary share."""
