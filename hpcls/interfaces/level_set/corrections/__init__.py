"""What the default scheme adds to the paper's: sharpening, and the terms that it calls for."""
