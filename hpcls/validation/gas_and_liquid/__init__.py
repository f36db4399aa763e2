"""Water and air, on coarse meshes."""
