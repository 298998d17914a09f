"""Sheets, columns and tables, and the words and numbers in them."""
