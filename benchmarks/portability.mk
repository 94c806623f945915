.PHONY: arm valgrind

# The aarch64 export under qemu. Needs Debian's qemu-user and gcc-aarch64-linux-gnu.
arm: .venv/.run
	$(BIN)/python -m benchmarks.portability arm

valgrind: .venv/.run
	$(BIN)/python -m benchmarks.portability valgrind
