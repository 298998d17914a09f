"""The forecast that every method returns: its tables and its draws."""
