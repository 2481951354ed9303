"""Whether any of these bidders gains by a lie, whatever the values and the others' bids are."""
