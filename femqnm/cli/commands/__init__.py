"""One module for each subcommand, each a thin wrapper over a public function."""
