"""The pages of a run, an audit, a proof and an optimum."""
