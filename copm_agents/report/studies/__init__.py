"""The pages, figures and LaTeX tables of studies and of the scorecard."""
