"""A module for each format: a file in, a sheet or a graph out. None of them decides what a column means."""
