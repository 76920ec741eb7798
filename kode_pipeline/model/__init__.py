"""What can be done with a fitted model: its tables, its equations and their solutions."""
