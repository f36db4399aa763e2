"""The conditions on the sides of the box, face by face and in time."""
