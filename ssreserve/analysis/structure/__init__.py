"""Which correlation is real: likelihood-ratio tests, rankings and profile intervals."""
