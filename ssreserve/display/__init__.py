"""Showing results: numbers as text, notebook tables and progress."""
