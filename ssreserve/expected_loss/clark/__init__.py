"""Clark's (2003) growth curves, as factors and as Cape Cod."""
