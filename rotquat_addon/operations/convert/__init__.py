"""Changes rotation modes."""
