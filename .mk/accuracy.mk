# The observer against simulated ground truth.

PACKAGES_accuracy += python3

.PHONY: accuracy
accuracy: build/quicscope ## measure the errors against simulated truth, into docs/accuracy.md
	@PYTHONPATH=tests $(PYTHON) -m accuracy.sweep $< docs/accuracy.md $(TABLES)
