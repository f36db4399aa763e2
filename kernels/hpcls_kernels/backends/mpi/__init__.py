"""What the backends on several ranks share: messages, sums and boxes."""
