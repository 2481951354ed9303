"""Running users' code on numbers that record what it does with them."""
