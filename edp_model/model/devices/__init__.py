"""What assets are: the device protocol, and a file for each device."""
