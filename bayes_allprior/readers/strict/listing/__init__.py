"""Listings of claims: `dates` places each row in time, and `sums` adds the rows up."""
