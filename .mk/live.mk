# Attaching to interfaces: its library, its tests and the demo.

PACKAGES += libmnl-dev
LDLIBS += -lmnl

PACKAGES_test += iproute2 ethtool tcpdump jq llvm openssl ngtcp2-client ngtcp2-server
PACKAGES_demo = python3 iproute2
PACKAGES_stress = python3-pytest iproute2

test-programs: build/bystander.bpf.o
build/bystander.bpf.o: tests/live/tools/bystander.bpf.c | packages
	$(call say,BPF)
	$(V)$(CLANG) $(BPF_FLAGS) -c -o $@ $<

.PHONY: demo stress
demo: build/quicscope ## as root: replay a capture through a router and watch it live
	@PYTHONPATH=tests $(PYTHON) -m live.demo $<

stress: build/quicscope build/tools/pressure ## as root: the flood and two-CPU tests at full size
	@QUICSCOPE_STRESS=full $(PYTHON) -m pytest -s tests/live/test_stress.py
