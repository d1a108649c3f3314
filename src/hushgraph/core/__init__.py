"""What every layer shares: errors, notes, results and stored files."""
