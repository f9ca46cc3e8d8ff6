"""The mathematics: priors, terms, a cell, the Prior row, the noise and the forecast."""
