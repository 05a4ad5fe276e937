"""Physics, a file for each kind of device."""
