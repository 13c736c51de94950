"""Ways to reach a device, a file for each. Nothing is opened unless the user has named it."""
