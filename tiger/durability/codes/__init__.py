"""The losses that one code survives, and how long it lasts on unequal devices."""
