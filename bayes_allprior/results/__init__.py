"""A fitted model: its forecast, its tables and its file."""
