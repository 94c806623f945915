"""The core as a C library: its machine code, its memory's first bytes, and the C around them."""
