"""Finding the table that holds the triangle, among all else on the sheets."""
