"""Cross-sections: what users name, and the kernel that sums their fibres."""
