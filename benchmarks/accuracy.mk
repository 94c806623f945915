DATA ?= ../shared/data
.PHONY: accuracy verifier rock-verifier sun-network

# Every accuracy figure in the manual.
accuracy: bench-craters bench-sun bench-rocks bench-carried_finds bench-safety bench-navigation

# The shipped weights.
verifier: .venv/.run
	$(BIN)/perilune calibrate verifier --partial $(DATA)/moon_craters/train $(DATA)/mars_craters/train \
		--hold-out 0 --out onboard/craters/verifier.bin

rock-verifier: .venv/.run
	$(BIN)/perilune calibrate rock-verifier $(DATA)/moon_craters/train --out onboard/rocks/verifier.bin

sun-network: .venv/.run
	$(BIN)/perilune calibrate sun-network $(DATA)/moon_craters/train --out onboard/craters/sun.bin
