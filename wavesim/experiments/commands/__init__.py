"""One public function for each command. It loads its input, calls the work, and writes."""
