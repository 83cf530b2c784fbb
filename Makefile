# Plain `make` builds build/quicscope.
CFLAGS ?= -O2 -g
override CFLAGS += -std=gnu11 -Wall -Wextra -Werror -D_GNU_SOURCE -Iinclude -Iuser -Ibuild -MMD -MP
LDLIBS = -lbpf -lpcap -lz -lmicrohttpd -lncursesw -ljansson -lnettle -lcap -lm -pthread
OBJECTS = $(patsubst %.c,build/%.o,$(shell find user -name '*.c'))
SKELETONS = $(patsubst bpf/%.bpf.c,build/%.skel.h,$(wildcard bpf/*.bpf.c))

build/quicscope: $(OBJECTS)
	$(CC) $(LDFLAGS) -o $@ $^ $(LDLIBS)

build/%.o: %.c | $(SKELETONS)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -c -o $@ $<

build/%.bpf.o: bpf/%.bpf.c
	@mkdir -p $(@D)
	clang -target bpf -mcpu=v3 -O2 -g -Wall -Wextra -Werror -Iinclude -Ivmlinux -MMD -MP -c -o $@ $<

build/%.skel.h: build/%.bpf.o
	bpftool gen skeleton $< name qs_$* > $@

.SECONDARY:
.DELETE_ON_ERROR:
-include $(OBJECTS:.o=.d) $(wildcard build/*.d)
