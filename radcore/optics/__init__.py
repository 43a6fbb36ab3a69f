"""From what the air is made of to optical depths, albedos and sources."""
