"""One of the three servers: its port, its jobs and what it stores."""
