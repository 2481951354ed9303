"""All that leans on the insides of Mesa 3.3 and 3.5."""
