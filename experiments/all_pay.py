"""An auction that is not on the shelf."""


def all_pay(bids, bidders):
    """The highest bid wins, and everyone pays its own."""
    winner = bids.index(max(bids))
    return [row == winner for row in range(len(bids))], bids
