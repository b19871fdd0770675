"""How simulation packages lay out their results, one module each.

A module has `read`, which takes the text, or `reshape`, which takes a table that was read as a plain one. Either
returns None if the layout is not its own.
"""
