# Prometheus, IPFIX and the segment command.

PACKAGES_test += prometheus nfdump tshark
