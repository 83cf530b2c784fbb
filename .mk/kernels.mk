# The tests that depend on the kernel, under the oldest one that is supported.

PACKAGES_test-kernels = $(PACKAGES_test) qemu-system-x86 busybox-static cpio kmod

# Debian 12's kernel is only unpacked, never installed.
KERNEL_PACKAGE = linux-image-amd64
build/kernel/unpacked: | packages
	$(call say,GET)
	$(V)cd $(@D) && rm -rf ./* && \
		apt-get -qq -o APT::Sandbox::User=root download \
			$$(apt-cache depends $(KERNEL_PACKAGE) | awk '$$1 == "Depends:" { print $$2 }') && \
		dpkg-deb -x ./*.deb . && rm ./*.deb && depmod -b . $$(ls lib/modules)
	$(V)touch $@

KERNEL_TESTS = tests/live tests/capture -k 'not user'
.PHONY: test-kernels
test-kernels: test-programs build/kernel/unpacked ## run the kernel tests on Linux 6.1, in QEMU
	@tests/kernels/boot build/kernel \
		env QUICSCOPE_TEST_PATIENCE=10 QUICSCOPE_TEST_NIC=eth0 \
		$(PYTHON) -m pytest $(KERNEL_TESTS)
