"""Whether a map can be trusted: a validation as hard as its job, and its distance from the samples."""
