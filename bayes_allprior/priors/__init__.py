"""What a prior is, and how files and users override one. The terms hold the priors themselves."""
