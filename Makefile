PYTHON ?= python3
BIN := .venv/bin
# Python compiles a library's modules when they are first imported. Some containers forbid it to keep them.
unexport PYTHONDONTWRITEBYTECODE
# Local additions, one file a topic.
-include benchmarks/*.mk
.DEFAULT_GOAL := demo
.PHONY: demo lint test test-suite test-bounds expected pictures statuses clean

.venv/.run: setup.cfg
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile -e .
	touch $@

.venv/.dev: .venv/.run
	$(BIN)/pip install --quiet --no-compile -e ".[all,dev]"
	touch $@

demo: .venv/.run
	$(BIN)/perilune demo --out run/demo
	@echo "Open run/demo/report.html in a browser."

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The core is compiled twice, with and without bounds checks, and the two run side by side.
test: .venv/.dev
	$(MAKE) --jobs=3 lint test-suite test-bounds

# The short replay compiles the core once, where the suite's two workers would each compile it.
test-suite: .venv/.dev
	$(BIN)/pytest --quiet tests/replay
	$(BIN)/pytest -n 2 --ignore tests/replay

# The replay reaches every stage. The rules named here feed them odd frames, states and sizes, and fill their tables.
test-bounds: .venv/.dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest --quiet -p no:cacheprovider tests/replay tests/onboard/test_rules.py \
		tests/onboard/terrain/test_moving_grid.py -k "at_30_hz or test_expected or any_ or full_table or impossible or shows_nothing or hardware"

# After a deliberate change to the core's results. Review the difference before committing it.
expected: .venv/.dev
	$(BIN)/python -m tests.replay.expected

# The manual's rendered pictures.
pictures: .venv/.run
	$(BIN)/python docs/pictures/draw.py

statuses: .venv/.run
	$(BIN)/python -X utf8 -m sim.report.statuses >docs/statuses.md

# bench-NAME runs benchmarks/NAME.py.
bench-%: .venv/.dev
	$(BIN)/python -m benchmarks.$*

clean:
	rm -rf .venv build dist run *.egg-info
