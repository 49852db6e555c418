"""What a site has: settings, keys, sealing, blobs and a broker."""
