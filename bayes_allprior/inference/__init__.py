"""From a model to its draws: the density, the sampler, when to stop, and the verdict."""
