"""Schedule P as filed.

`pages` finds the Parts, `rows` and `columns` place their figures, `books` groups them, and `ties`
checks them.
"""
