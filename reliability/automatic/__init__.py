"""The default method, which chooses among the others and checks one against another."""
