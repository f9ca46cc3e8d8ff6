"""Schedule P as filed: `pages` finds the Parts, `books` groups them, and `ties` checks them."""
