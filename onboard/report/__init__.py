"""The last stage: the frame's results as Python and C callers read them."""
