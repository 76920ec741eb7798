"""The steps that the formats share.

`header` finds the table, `timing` its times and `grouping` its experiments. `explaining` then asks
what the columns that are left would explain, and `leftovers` sets them aside.
"""
