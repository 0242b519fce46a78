"""Each tick: the virtual copy, the tracking law and thrust allocation."""
