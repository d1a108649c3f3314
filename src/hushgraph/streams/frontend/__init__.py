"""What runs beside the owner's data: it reads edges, sends their shares, and names the matches."""
