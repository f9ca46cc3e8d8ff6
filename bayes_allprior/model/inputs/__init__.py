"""From a portfolio and the options to arrays: exposure, exclusions and assumptions."""
