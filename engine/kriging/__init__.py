"""The one kriging system, its neighbourhoods, and the methods built on it."""
