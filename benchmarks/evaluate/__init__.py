"""How well Shockwatch detects, measured from outside through `shockwatch replay`."""
