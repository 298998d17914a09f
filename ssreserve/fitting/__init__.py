"""From a model's name and its options to a description of the work, and from that to a fit."""
