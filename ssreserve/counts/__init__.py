"""What claim counts show of a line's practice, and its history restated at today's."""
