"""Finding the text: from bytes, sheets and DataFrames to grids of cells.

Nothing here knows what a row or a column means; that is the work of `layouts`.
"""
