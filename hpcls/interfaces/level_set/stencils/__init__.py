"""The operators that only the level set needs."""
