"""What every estimator shares: tiles, predictions and cross-validation."""
