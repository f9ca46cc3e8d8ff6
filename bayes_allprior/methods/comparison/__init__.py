"""The methods side by side, against the posterior and against later payments."""
