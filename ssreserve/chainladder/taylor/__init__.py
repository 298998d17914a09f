"""Taylor's recursive and semi-recursive chain ladders, and their correlations."""
