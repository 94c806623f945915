"""How stages are bound to their buffers, turned into machine code, and run."""
