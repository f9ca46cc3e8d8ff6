"""Known forms, each rewritten as plain tables."""
