"""The variogram studio. It shows what the input stage reads and what the engine computes."""
