"""Each section is a function that yields its blocks, and the notes of the results behind them."""
