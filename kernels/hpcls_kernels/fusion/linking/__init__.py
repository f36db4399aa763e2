"""From passes to a program, with its exchanges and its memory."""
