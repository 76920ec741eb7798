"""The linear model of one target: its rows, their errors and its posterior."""
