"""The immutable run-off triangle: cells, periods, exposure and exclusions."""
