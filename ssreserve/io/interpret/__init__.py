"""From a table to a triangle."""
