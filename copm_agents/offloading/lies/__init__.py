"""What each report would bring one user, and so its best lie. Needs a menu, not a simulation."""
