"""The elements on a nonlinear path. Importing a module here registers its element."""
