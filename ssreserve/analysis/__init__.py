"""Work that spans several fits."""
