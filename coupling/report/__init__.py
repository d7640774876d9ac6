"""One self-contained HTML page about a study. `coupling.write_report` is the way in."""
