"""What an owner does in the clear, on its own machine."""
