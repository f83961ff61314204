"""What makes a toolbox entry: parameters, a run, and outputs that appear whole or not at all."""
