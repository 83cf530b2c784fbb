# The page embeds this chart library. Its tests drive a browser, and top's a terminal.
PACKAGES += libjs-dygraphs
PACKAGES_test += chromium chromium-driver python3-selenium tmux
