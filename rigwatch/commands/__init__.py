"""One module per command. Each imports its machinery when it runs, so that `--help` stays quick."""
