"""Optical depths and sources in, fluxes and radiances out. Knows no spectroscopy."""
