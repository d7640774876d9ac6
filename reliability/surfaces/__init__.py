"""Response surfaces: cheap stand-ins for a limit state, and the methods that fit them."""
