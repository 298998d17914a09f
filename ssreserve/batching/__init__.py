"""Many triangles, each forecast by itself: from files, through workers, to one table."""
