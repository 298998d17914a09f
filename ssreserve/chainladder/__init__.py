"""The chain-ladder family: Mack, ODP, Braun and Taylor."""
