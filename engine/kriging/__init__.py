"""The one kriging system, and the methods built on it."""
