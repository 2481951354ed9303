"""A Bayes-Nash equilibrium of any auction, learnt by plain calls. docs/auctions.md has the method."""
