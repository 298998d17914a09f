"""What components build a system with."""
