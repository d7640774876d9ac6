"""Files: meshes, ground-motion records and VTU results."""
