PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
SECONDS := 60

.PHONY: demo test test-slow test-long test-clusters flips fuzz lint benchmark dist

demo: $(READY)  ## the main job on a synthetic population; leaves ./demo-store to explore
	$(BIN)/vee demo

test: $(READY)  ## the tests without Spark run beside those with it
	$(BIN)/pytest -q -m "not spark and not cluster" >.venv/quick.log 2>&1 & quick=$$!; \
	$(BIN)/pytest -q -m "spark and not cluster and not slow and not long" --durations=5; status=$$?; \
	wait $$quick || status=1; cat .venv/quick.log; exit $$status

test-slow: $(READY)  ## the longer tests on Spark, and the commands of the docs
	$(BIN)/pytest -q -m slow --durations=10

test-long: $(READY)  ## more damage, slips and random histories on Spark than CI has time for
	$(BIN)/pytest -q -m long --durations=10

test-clusters: $(READY)  ## a lost worker, Spark Connect, HDFS, and real kills and races, all on loopback
	$(BIN)/pytest -q -m cluster

flips: $(READY)  ## flip each order comparison in the rules, and see that a test catches it
	$(BIN)/python -m tests.support.flips

fuzz: $(READY)  ## give the readers changed files for a time: make fuzz SECONDS=600; finds go to build/fuzz
	$(BIN)/pip install -q -c constraints.txt atheris
	$(BIN)/python -m tests.fuzz build/fuzz -max_total_time=$(SECONDS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(READY)  ## all cases, or some: make benchmark CASES="gb daily"
	$(BIN)/python -m benchmarks $(CASES)

dist: $(READY)  ## the wheel, and the same as a zip for spark-submit --py-files
	rm -rf dist
	$(BIN)/python -m build --wheel --outdir dist
	cp dist/vee_spark-*.whl dist/vee_spark.zip

$(READY): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt -e ".[dev]"
	touch $@
