"""What a case may hold."""
