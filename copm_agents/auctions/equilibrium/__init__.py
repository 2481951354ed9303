"""A Bayes-Nash equilibrium of any auction, learnt by plain calls. docs/auction-reference.md has the method."""
