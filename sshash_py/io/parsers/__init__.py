"""One small parser for each input format, and the table through which the reader finds them."""
