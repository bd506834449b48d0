"""Files in and out: specs, order graphs, saved tables and exported rows."""
