"""A direct discrete-ordinates solver that adds layers. docs/adding.md has the equations."""
