"""Contact lines and solids."""
