"""What each method needs of the parameters, and what it delivers."""
