"""What the user describes: nodes, supports, loads, and the model that holds them."""
