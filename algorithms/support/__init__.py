"""What the toolbox entries share: parameters, layers to arrays, arrays to layers, styles."""
