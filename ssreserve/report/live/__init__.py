"""The sheets in which the reserve follows from the triangles by formulas."""
