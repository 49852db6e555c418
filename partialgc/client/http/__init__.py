"""HTTP to one site, with deadlines and retries."""
