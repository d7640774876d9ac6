"""The scatter of a response, and the shares of the variables in it and in failure."""
