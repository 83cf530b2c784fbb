# Attaching to interfaces: its library, its tests and the demo.

PACKAGES += libmnl-dev
LDLIBS += -lmnl
