"""The parts that models are sums of. Each writes its equations into a `LineBuilder`.

δ_ij is the log development factor of origin i into column j, μ_j and σ_j are its mean and
standard deviation, and ε_ij is its noise. In years, L is the length of an origin period and Δ_j
that of the step into column j: both are 1 on annual data. docs/models.md has the other symbols.
"""
