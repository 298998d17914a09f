"""Reading the labels of origins, ages and valuations."""
