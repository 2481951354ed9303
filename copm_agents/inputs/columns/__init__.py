"""What a column means: which of ours it is, by its name and its cells, and in which unit."""
