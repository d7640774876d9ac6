"""Meshes of plane elements: mapped blocks, Gmsh files, selection and export."""
