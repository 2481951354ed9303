"""`copm classroom`: the game that a class plays on its phones."""
