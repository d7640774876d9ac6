"""Where solves run: threads, processes on this machine, or a cluster."""
