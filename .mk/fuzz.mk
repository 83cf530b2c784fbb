# libFuzzer targets: tests/fuzz/fuzz_NAME.c is run by `make fuzz-NAME`.

FUZZ_SECONDS = 600
FUZZERS = $(patsubst tests/fuzz/fuzz_%.c,fuzz-%,$(wildcard tests/fuzz/fuzz_*.c))
$(foreach goal,fuzz $(FUZZERS),\
	$(eval PACKAGES_$(goal) += libclang-rt-dev python3-pytest python3-cryptography zstd lz4))
$(eval $(call flavour,build/fuzz,$$(CLANG) $$(SANITIZE) -fsanitize=fuzzer-no-link))

build/fuzz/fuzz_%: build/fuzz/tests/fuzz/fuzz_%.o build/fuzz/tests/fuzz/harness.o \
		build/fuzz/libquicscope.a
	$(call say,LINK)
	$(V)$(CLANG) $(SANITIZE) -fsanitize=fuzzer $(LDFLAGS) -o $@ $^ $(LDLIBS)

build/fuzz/corpus/seeded: tests/fuzz/seeds.py | build/quicscope
	$(call say,SEED)
	$(V)PYTHONPATH=tests $(PYTHON) $< build/quicscope $(@D) && touch $@

.PHONY: fuzz $(FUZZERS)
fuzz: $(FUZZERS) ## fuzz each parser for FUZZ_SECONDS (600); -j runs them side by side
$(FUZZERS): fuzz-%: build/fuzz/fuzz_% build/fuzz/corpus/seeded
	@nice -n 19 $< -max_total_time=$(FUZZ_SECONDS) -timeout=60 -close_fd_mask=3 \
		-artifact_prefix=build/fuzz/$*- build/fuzz/corpus/$* > build/fuzz/$*.log 2>&1 || \
		{ tail -n 60 build/fuzz/$*.log; false; }
	@echo "$*: $$(grep -a '^Done ' build/fuzz/$*.log), no finding"
