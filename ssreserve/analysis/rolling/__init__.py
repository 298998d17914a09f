"""From one valuation to the next: actual against expected, and why the ultimates moved."""
