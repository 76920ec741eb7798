"""Times: the names that time columns have, and the ways in which their cells are written."""
