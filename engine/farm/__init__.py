"""From the files of sensors to management zones."""
