"""What the methods share: a book, its pattern, a result, and their numerics."""
