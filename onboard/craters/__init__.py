"""Three stages that run in turn and share scratch: shadows, the Sun's azimuth, and craters."""
