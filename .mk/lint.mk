# Formatting and static analysis.

PACKAGES_lint += clang-format clang-tidy flake8 mypy python3-pytest shellcheck eslint libcmocka-dev
PACKAGES_format += clang-format

files = $(sort $(shell find bpf include user vmlinux tests deploy docs .mk .ci -type f $1 2>/dev/null))
C_FILES = $(call files,-name '*.[ch]')
SCRIPTS = $(shell grep -lE '^.!/(usr/)?bin/(env )?(ba)?sh' $(call files,-perm -u+x) /dev/null)
TIDIED := $(patsubst %,build/tidy/%.ok,$(SOURCES) $(wildcard bpf/*.bpf.c))

.PHONY: lint lint-format lint-tidy lint-python lint-shell lint-js format
lint: lint-format lint-python lint-shell lint-js lint-tidy ## check format, types and likely bugs

lint-format: packages
	@clang-format --dry-run --Werror $(C_FILES)

format: packages ## reformat the C files
	@clang-format -i $(C_FILES)

# Each stamp follows the object, which knows the headers that the file includes.
lint-tidy: $(TIDIED)
tidy = clang-tidy --quiet $< -- $1 > $@ 2>&1 || { grep -v ' generated\.$$' $@; false; }
build/tidy/user/%.c.ok: user/%.c build/user/%.o .clang-tidy
	$(call say,TIDY)
	$(V)$(call tidy,$(HOST_FLAGS))
build/tidy/bpf/%.c.ok: bpf/%.c build/%.o .clang-tidy
	$(call say,TIDY)
	$(V)$(call tidy,$(BPF_FLAGS))

lint-python: packages
	@$(PYTHON) -m flake8 --max-line-length 100 --extend-ignore E203 tests
	@MYPYPATH=tests $(PYTHON) -m mypy --cache-dir build/mypy --explicit-package-bases \
		--check-untyped-defs --ignore-missing-imports --no-error-summary tests

lint-shell: packages
	@shellcheck $(SCRIPTS)

# Debian's eslint finds its modules only where Debian's Node.js looks.
lint-js: packages
	@NODE_PATH=/usr/share/nodejs:/usr/lib/nodejs eslint $(call files,-name '*.js')
