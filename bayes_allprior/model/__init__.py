"""The statistical model. Only `graph` and `sampling` load PyMC or nutpie."""
