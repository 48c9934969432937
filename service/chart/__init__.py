"""What the web page's chart asks of the service: currents, outlines, layers and places."""
