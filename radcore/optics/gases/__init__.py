"""The `gases` optics: ecCKD gas tables, clouds and aerosols."""
