"""All that faces outward: the HTTP API, the command line and `service.client`."""
