"""What the servers do with each batch, on shares."""
