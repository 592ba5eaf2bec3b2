"""Past the letter: a search for the optimum, and a proof of how far from it an allocation is."""
