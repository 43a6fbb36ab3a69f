"""The temperatures at which heating vanishes."""
