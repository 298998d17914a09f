"""The parts that models are sums of. Each writes its equations into a `LineBuilder`."""
