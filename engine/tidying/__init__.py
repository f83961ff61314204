"""Tables as laboratories and weather services send them, made into samples."""
