"""Studies of mechanisms: their plans and their jobs, learners and the scorecard."""
