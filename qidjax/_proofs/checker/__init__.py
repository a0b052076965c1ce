"""Everything that a proof rests on. It rebuilds each equation from the stated sizes, and calls no solver."""
