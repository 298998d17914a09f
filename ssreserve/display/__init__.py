"""Showing results: their blocks, as plain text and in a notebook; numbers; and progress."""
