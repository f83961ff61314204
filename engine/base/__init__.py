"""Errors, feedback, arrays, linear algebra and parallel work: nothing that knows of geostatistics."""
