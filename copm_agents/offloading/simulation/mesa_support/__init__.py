"""All code that depends on the internals of Mesa 3.3 and 3.5."""
