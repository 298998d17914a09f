"""The cross-classified model: each increment has mean (origin's level) × (age's share)."""
