"""Triangles in: files, frames and the bundled examples."""
