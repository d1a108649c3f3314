"""From the text of a pattern to the secrets that stand for it on the servers."""
