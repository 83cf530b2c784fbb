# Plain `make` builds build/quicscope. `make help` lists the other targets, which live in .mk/.
VERSION = 0.1.0
.DEFAULT_GOAL = all
MAKEFLAGS += --no-builtin-rules --no-print-directory

# Debian keeps bpftool and tc where an ordinary user's PATH does not look.
export PATH := $(PATH):/usr/sbin:/sbin

# Under sudo, in somebody else's checkout, do the work in a second make and then hand back
# what it wrote, however it ended.
ifeq ($(shell [ "$$(id -u)" = 0 ] && [ ! -O . ] && echo guest)$(HANDING_BACK),guest)
.PHONY: all $(MAKECMDGOALS) hand-back
$(sort all $(MAKECMDGOALS)): hand-back
	@:
hand-back:
	@trap '[ ! -d build ] || chown -hR --reference=. build' EXIT; trap 'exit 130' INT TERM; \
		$(MAKE) HANDING_BACK=yes $(MAKECMDGOALS)
else
include .mk/build.mk
include $(filter-out .mk/build.mk,$(wildcard .mk/*.mk))
endif
