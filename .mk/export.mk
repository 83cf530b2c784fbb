# Prometheus, IPFIX and the segment command.

PACKAGES += libmicrohttpd-dev libjansson-dev nettle-dev
PACKAGES_test += prometheus nfdump tshark
