"""What happens if the estimates are wrong: scenarios, rankings and reverse stress."""
