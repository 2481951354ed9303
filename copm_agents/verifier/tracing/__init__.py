"""Symbolic execution of users' code by operator overloading. Independent of menus and bids.

With one unknown the code is a piecewise linear function, and `linear` finds its pieces: that is the exact audit. With
many, `symbolic` goes down every path by symbolic execution: that is the proof.

An operation is traced only if it is on the list in `operations`, which tests hold to plain numbers. Any other ends the
trace. No traced number is a `float`, and none is ever put into a real array, so library code cannot read one unseen.
"""
