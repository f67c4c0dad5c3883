# Included by the Makefile, which sets PYTHON and has the target `setup`.
.PHONY: firmware footprint footprint-update fuzz-firmware

FUZZ_SECONDS ?= 300

firmware: | setup ## Build the real boards' images into build/firmware/
	@mkdir -p build/firmware
	$(PYTHON) -m emgc flash pico --force -o build/firmware/pico.uf2
	$(PYTHON) -m emgc flash nucleo-f411re --force -o build/firmware/nucleo-f411re.bin

footprint: | setup ## Instructions, flash, RAM and stack of each mode; fails if they have grown
	$(PYTHON) tools/footprint.py $(ARGS)

footprint-update: | setup ## Record today's footprint as the baseline and in docs/footprint.md
	$(PYTHON) tools/footprint.py --update

fuzz-firmware: | setup ## Fuzz the firmware's command handling for FUZZ_SECONDS
	EMGC_FUZZ_SECONDS=$(FUZZ_SECONDS) $(PYTHON) -m pytest -s tests/firmware/test_fuzz.py
