"""From a file or a frame to sheets of cells."""
