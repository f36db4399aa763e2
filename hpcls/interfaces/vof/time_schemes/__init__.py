"""The leapfrog scheme, with one projection a step."""
