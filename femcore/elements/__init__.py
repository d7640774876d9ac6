"""One element to a file. Each holds its own mechanics and nothing of assembly."""
