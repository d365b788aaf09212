"""Reading sequences, text and containers; writing files and tables safely."""
