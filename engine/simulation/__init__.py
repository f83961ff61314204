"""Random fields: unconditional generators, conditioning, and what is built on them."""
